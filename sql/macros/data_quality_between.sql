-- `data_quality_between(start, end)`: `data_quality` of those readings alone, as if there were no others.
-- Duplicates are still those of the whole day.
create macro data_quality_between(first_ts, end_ts) as table
with duplicates as (
    select sensor_id, terminal, local_day(ts) as day, sum(extra_rows)::bigint as duplicate_rows
    from repeated_readings
    group by sensor_id, terminal, day
)

select
    sensor_id,
    terminal,
    day,
    readings,
    gaps,
    missing_readings,
    longest_gap_s,
    stale_readings,
    dropout_readings,
    coalesce(duplicate_rows, 0) as duplicate_rows,
    impossible_times,
    first_at,
    last_at
from terminal_days(first_ts, end_ts)
left join duplicates using (sensor_id, terminal, day);
