-- One row: a fault as one record shows it: its kind, current, times, reclose and place on its line.
-- `clearing_s` runs from the onset until the fault current stopped. `distance_km` counts from `sensor_id`.
create view faults as
select
    event_id,
    events.record_id,
    started_at,
    sensor_id,
    phases,
    earth,
    current_a,
    (epoch_us(ended_at) - epoch_us(started_at)) / 1e6 as clearing_s,
    trip_s,
    breaker_s,
    contact_s,
    has_opened,
    dead_time_s,
    reclose_held,
    is_reclose,
    line_id,
    branch_id,
    location,
    position,
    distance_km,
    uncertainty_km,
    location_method,
    resistance_ohm,
    is_saturated,
    voltage_sensor_id,
    trip_channel,
    summary
from events
join fault_measurements using (event_id);
