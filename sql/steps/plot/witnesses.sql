-- One row: a sensor that measured a step at the event, from the largest.
select sensor_id
from event_steps
where event_id = $event_id
group by sensor_id
order by max(greatest(abs(measured_mw), abs(measured_mvar))) desc, sensor_id
limit 3;
