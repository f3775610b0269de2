-- One row: a terminal of the sensor, with its values on either side of the onset, from the one that moved most.
select
    sensor_id,
    terminal,
    arg_max($quantity, ts) filter (ts < $onset) as before,
    arg_min($quantity, ts) filter (ts >= $onset) as after
from readings
where ts >= $start and ts < $end and sensor_id = $sensor_id and isfinite($quantity)
group by sensor_id, terminal
order by if($swings, stddev_pop($quantity), abs(after - before)) desc, terminal
limit 4
