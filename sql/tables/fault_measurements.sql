-- One row: what was measured of one fault in a waveform record. The view `faults` joins it to its event.
create table fault_measurements (
    event_id varchar not null,  -- As in `events`.
    record_id varchar not null,  -- The event's record.
    record_started_at timestamptz not null,  -- The record's start.
    voltage_sensor_id varchar,  -- The sensor whose voltages were used: the bay's own, or its bus's.
    current_a double,  -- The RMS fault current in the worst phase at this end, without its DC offset.
    is_saturated boolean,  -- Whether a current transformer saturated, so that its current had to be rebuilt.
    trip_channel varchar,  -- The status channel that gave the trip.
    trip_s double,  -- From the onset to the trip signal.
    breaker_s double,  -- From the trip signal until the current stopped, if the breaker here opened.
    contact_s double,  -- From the onset until the breaker's position signal changed.
    has_opened boolean not null,  -- Whether the current or the position signal shows that the breaker here opened.
    dead_time_s double,  -- From the clearing to the reclose.
    reclose_held boolean,  -- NULL if there was no reclose, or the record does not show how it went.
    is_reclose boolean not null,  -- Whether this is the same fault again, after a reclose onto it.
    line_id varchar,  -- The line of which the event's sensor is an end.
    position varchar,  -- `on_line`, `far_end` (on the line or just past it), `beyond`, or `behind` the relay.
    location_method varchar,  -- `both_ends`, `one_end`, or `other_end` if only the far end's record could be used.
    uncertainty_km double,  -- The distance is good to about plus or minus this.
    resistance_ohm double,  -- To earth, between two phases, or in each of three. From one end, infeed overstates it.
    primary key (event_id)
);
