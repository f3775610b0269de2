-- One row: a time at which a sensor was beyond a limit of `limits`, or first back within it.
create table limit_excursions (
    ts timestamptz not null,  -- When.
    sensor_id varchar not null,  -- The sensor.
    rule varchar not null,  -- `sag`, `swell`, `interruption`, `frequency` or `rocof`.
    is_beyond boolean not null,  -- False at the first time back within the limit.
    value double not null,  -- Voltage as a share of its reference, frequency in Hz, or its change in Hz/s.
    score double not null,  -- The deviation from normal, divided by the deviation that the limit allows.
    phases varchar,  -- The phases that are beyond the limit.
    joins_from timestamptz,  -- An excursion at this time or later is part of the same event.
    primary key (ts, sensor_id, rule)
);
