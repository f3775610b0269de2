-- One row: a row of `grid_frequency`, from `_seconds`. The median passes over one wrong sensor, and local swings.
select to_timestamp(second) as ts, median(mean_hz) as frequency_hz, count(*) as sensors
from _seconds
where mean_hz is not null and coalesce(highest, 1) >= 0.5
group by second;
