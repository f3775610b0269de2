-- One row: an analog channel of a record, and the sensor that it belongs to.
create table waveform_channels (
    record_id varchar not null,  -- The record.
    record_started_at timestamptz not null,  -- The record's start.
    channel integer not null,  -- Its position in the file, from 1.
    name varchar not null,  -- Its name in the file.
    circuit varchar,  -- The circuit that the file gives it.
    unit varchar,  -- The unit of its stored values. Multiples of V and A are stored as V and A, on the primary side.
    resolution double,  -- One step of the recorder's integers, in that unit.
    skew_us double,  -- How much later than the sample's time it was read, according to the file.
    sensor_id varchar,  -- NULL if it is not a phase waveform, as for a neutral, a magnitude or a control signal.
    quantity varchar,  -- `voltage` or `current`, for a phase waveform.
    phase varchar,  -- `A`, `B` or `C`; `AB`, `BC` or `CA` between lines.
    primary key (record_id, channel)
);
