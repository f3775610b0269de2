-- One row: a line on which faults can be located. Impedances are in primary ohms, for the whole line.
create table lines (
    line_id varchar not null,  -- Its name, as summaries give it.
    sensor_id varchar not null,  -- The waveform sensor at one end, as in `waveform_channels`.
    remote_sensor_id varchar,  -- The sensor at the other end, if there is one.
    length_km double not null,  -- Its length.
    r1_ohm double not null,  -- Positive-sequence resistance.
    x1_ohm double not null,  -- Positive-sequence reactance.
    r0_ohm double not null,  -- Zero-sequence resistance.
    x0_ohm double not null,  -- Zero-sequence reactance.
    branch_id varchar,  -- Its id or name in the grid model, where that is not `line_id`.
    primary key (line_id)
);
