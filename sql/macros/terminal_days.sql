-- `terminal_days(start, end)`: `reading_flags` counted by terminal and day, as if there were no other readings.
-- `data_quality` rests on it. Gridhouse's own connections get the same rows far sooner than other clients do.
create macro terminal_days(first_ts, end_ts) as table
with readings as (
    select * from main.readings where ts >= first_ts::timestamptz and ts < end_ts::timestamptz
)

select
    sensor_id,
    terminal,
    local_day(ts) as day,
    count(*) as readings,
    count(*) filter (follows_gap) as gaps,
    coalesce(sum(round(step_us / usual_step_us) - 1) filter (follows_gap), 0)::bigint as missing_readings,
    coalesce(max(step_us) filter (follows_gap), 0) / 1e6 as longest_gap_s,
    count(*) filter (is_stale) as stale_readings,
    count(*) filter (is_dropout) as dropout_readings,
    count(*) filter (ts < timestamptz '1990-01-01 00:00:00+00' or ts > now() + interval 24 hours) as impossible_times,
    min(ts) as first_at,
    max(ts) as last_at
from ({reading_flags})
group by sensor_id, terminal, day;
