-- One row: how often the meter logged an event type on one day. With no meter, how many meters logged it.
-- Every day has a row, so that a line falls to zero. The types are those in $summary, then the commonest.
with daily as (
    select event_name, local_day(ts) as day, if($meter_id is null, count(distinct meter_id), count(*)) as count
    from named_meter_events
    where ts >= $start and ts < $end and ($meter_id is null or meter_id = $meter_id)
    group by event_name, day
),

types as (
    select event_name
    from daily
    group by event_name
    order by contains($summary, event_name) desc, sum(count) desc, event_name
    limit 7
),

days as (
    select unnest(generate_series(min(day), max(day), interval 1 day))::date as day from daily
)

select event_name, contains($summary, event_name) as is_named, day, coalesce(count, 0) as count
from types
cross join days
left join daily using (event_name, day)
order by is_named desc, event_name, day;
