-- One row: a sensor in `_readings`, with its times and frequencies. One 15% from $about_hz is no measurement.
with ticks as (
    select sensor_id, epoch_us(ts) as ts_us, avg(frequency_hz) as frequency_hz
    from _readings
    where abs(frequency_hz / $about_hz - 1) < 0.15
    group by sensor_id, ts
)

select sensor_id, list(ts_us order by ts_us) as times_us, list(frequency_hz order by ts_us) as frequencies_hz
from ticks
group by sensor_id;
