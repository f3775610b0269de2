-- One row: one of the five longest stretches, in the last 30 days of readings, in which no sensor reported.
with ticks as (
    select distinct ts
    from readings
    where ts >= (select max(ts) - interval 30 days from readings)
),

steps as (
    select lag(ts) over (order by ts) as previous_ts, ts, epoch(ts) - epoch(previous_ts) as step_s
    from ticks
)

select previous_ts as started_at, ts as ended_at
from steps
where step_s > 1.5 * (select median(step_s) from steps)
order by step_s desc, ts
limit 5;
