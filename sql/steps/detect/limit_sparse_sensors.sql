-- One row: a sensor of `_seconds` that `_last_readings` does not hold enough of, in the two seconds before $start.
with busy as (
    select sensor_id
    from _last_readings
    where ts >= $start - interval 2 seconds
    group by sensor_id
    having count(distinct ts) >= 4
)

select distinct sensor_id
from _seconds
anti join busy using (sensor_id);
