-- One row: the grid's frequency in one second, as `limits` found it.
create table grid_frequency (
    ts timestamptz not null,  -- The start of the second.
    frequency_hz double not null,  -- The median of the sensors' means.
    sensors integer not null,  -- How many gave a frequency.
    primary key (ts)
);
