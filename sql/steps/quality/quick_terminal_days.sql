-- The macro `terminal_days`, with the rows that its definition gives, from a function that sorts nothing in SQL.
create macro terminal_days(first_ts, end_ts) as table
with counts as (
    select unnest(
        _terminal_days(
            first_ts::timestamptz,
            end_ts::timestamptz,
            (select coalesce(list((sensor_id, epoch_us(started_at), epoch_us(ended_at))), []) from faulted_buses)
        ),
        recursive := true
    )
)

select
    sensor_id,
    terminal,
    local_day(make_timestamptz(first_us)) as day,
    readings,
    gaps,
    missing_readings,
    longest_gap_us / 1e6 as longest_gap_s,
    stale_readings,
    dropout_readings,
    impossible_times,
    make_timestamptz(first_us) as first_at,
    make_timestamptz(last_us) as last_at
from counts;
