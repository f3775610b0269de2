-- One row: what was measured of the fault, if the event is one.
select
    current_a, is_saturated, clearing_s, trip_s, trip_channel, breaker_s, contact_s, dead_time_s, reclose_held,
    position, distance_km, uncertainty_km, location_method, resistance_ohm, voltage_sensor_id
from faults
where event_id = $event_id
