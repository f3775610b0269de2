-- One row: a terminal in `_readings`, and its first times, from which its rate follows.
select
    sensor_id,
    terminal,
    any_value(bus_id) as bus_id,
    any_value(branch_id) as branch_id,
    any_value(phase) as phase,
    min(epoch_us(ts), 64) as first_times_us
from _readings
group by sensor_id, terminal
order by sensor_id, terminal;
