-- One row: the range of a sensor's `_shares` in one second.
select
    epoch_us(ts) // 1000000 as second,
    sensor_id,
    min(share) as lowest,
    max(share) as highest,
    avg(frequency_hz) as mean_hz,
    min(frequency_hz) as lowest_hz,
    max(frequency_hz) as highest_hz,
    max(if(frequency_hz is null, abs(rocof_hz_per_s), null)) as reported_rocof
from _shares
group by second, sensor_id;
