-- One row: a row of `grid_frequency`, from `_ticks`. The median passes over one wrong sensor, and local swings.
with sensors as (
    select to_timestamp(epoch_us(ts) // 1000000) as ts, avg(frequency_hz) as frequency_hz
    from _ticks
    where frequency_hz is not null
    group by epoch_us(ts) // 1000000, sensor_id
)

select ts, median(frequency_hz) as frequency_hz, count(*) as sensors
from sensors
group by ts;
