-- One row: the usual time between two readings of one of the sensor's terminals, near the onset.
with nearest as (
    select ts, terminal
    from readings
    where ts >= $start and ts < $end and sensor_id = $sensor_id
    order by abs(epoch_us(ts) - epoch_us($onset)), ts, terminal
    limit 500
)

select median(step_s) as step_s
from (select epoch(ts) - epoch(lag(ts) over (partition by terminal order by ts)) as step_s from nearest)
