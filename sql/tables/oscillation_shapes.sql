-- One row: how one terminal took part in an oscillation or a ringdown. Together they are its mode shape.
-- Amplitudes are half of the swing from peak to peak. Only the differences between an event's phases have meaning.
create table oscillation_shapes (
    event_id varchar not null,  -- The event.
    sensor_id varchar not null,  -- The sensor.
    terminal varchar not null,  -- Its terminal.
    bus_id varchar,  -- The terminal's bus.
    branch_id varchar,  -- Its branch.
    p_amplitude_mw double,  -- The amplitude in active power.
    p_phase_deg double,  -- Its phase.
    v_amplitude_pu double,  -- The amplitude in voltage magnitude, as a share of its level.
    v_phase_deg double,  -- Its phase.
    frequency_amplitude_hz double,  -- The amplitude in frequency.
    frequency_phase_deg double,  -- Its phase.
    energy_flow_mw_rad_per_s double,  -- Dissipating energy, which flows away from the source. Positive into the branch; NULL if unclear.
    primary key (event_id, sensor_id, terminal)
);
