-- One row: up to 16 seconds of `_readings` that may hold fast ones, since some lie between whole seconds.
select min(epoch_us(ts)) as first_us, max(epoch_us(ts)) as last_us, count(*) as readings
from _readings
group by (epoch_us(ts) - 1) // 16000000
having bool_or(epoch_us(ts) % 1000000 <> 0)
order by first_us;
