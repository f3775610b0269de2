-- One row: what was measured of the fault, if the event is one.
select
    current_a, is_saturated, clearing_s, trip_s, trip_channel, breaker_s, contact_s, dead_time_s, reclose_held,
    line_id, length_km, remote_sensor_id, distance_km, uncertainty_km, location_method, resistance_ohm, voltage_sensor_id
from faults
left join (select sensor_id, remote_sensor_id from line_ends) using (sensor_id)
left join (select line_id, length_km from lines) using (line_id)
where event_id = $event_id
