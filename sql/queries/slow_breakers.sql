-- Which breakers are slow? The time from the trip signal until the current stopped, for each bay, slowest first.
-- `is_slow` marks one that took over 3 cycles of 50 Hz, or half as long again as it usually does.
-- `uncleared` counts trips after which the current still flowed when the record ended, 0.1 s or more later.
select
    sensor_id,
    count(*) as trips,
    round(1000 * max(breaker_s)) as slowest_ms,
    arg_max(record_id, breaker_s) as slowest_record_id,
    round(1000 * median(breaker_s)) as usual_ms,
    round(1000 * arg_max(breaker_s, started_at)) as latest_ms,
    count(*) filter (clearing_s is null) as uncleared,
    coalesce(slowest_ms > least(60, 1.5 * usual_ms), false) or uncleared > 0 as is_slow
from faults
left join (select record_id, ended_at from records) using (record_id)
where breaker_s is not null or (clearing_s is null and epoch(ended_at) - epoch(started_at) - trip_s >= 0.1)
group by sensor_id
order by is_slow desc, slowest_ms desc nulls first, sensor_id;
