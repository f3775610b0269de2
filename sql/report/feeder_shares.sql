-- One row: a sensor of the record, with its place on the feeder and its share in the event, from the largest.
select sensor_id, parent_sensor_id, section, contribution
from waveform_contributions
left join feeder_sensors using (sensor_id)
-- Off a feeder, a sensor with no share is a recorder's spare input or another bus.
where event_id = $event_id and (section is not null or contribution >= 0.01)
order by contribution desc, sensor_id
limit 1000
