-- One row: one of the five longest stretches, in the last 30 days of readings, in which no sensor reported though one was due.
with ticks as (
    select ts, count(*) as readings
    from readings
    where ts >= (select max(ts) - interval 30 days from readings)
    group by ts
),

steps as (
    select
        lag(ts) over (order by ts) as previous_ts,
        ts,
        epoch_us(ts) - epoch_us(previous_ts) as step_us,
        sum(readings) over (order by ts desc) as readings_since,
        row_number() over (order by ts desc) as ticks_since
    from ticks
),

-- The latest readings show how long each terminal may be silent. One that reports by exception may hold for minutes.
silences as (
    select median(gap_after_us) as allowed_us
    from reading_flags_since((select min(ts) from steps where readings_since <= 50000 or ticks_since <= 10))
    group by sensor_id, terminal
)

select previous_ts as started_at, ts as ended_at
from steps
where step_us > (select min(allowed_us) from silences)
order by step_us desc, ts
limit 5;
