-- One row: a bus whose angle `locate` read.
create table locate_reads (
    ts timestamptz not null,  -- The time asked about.
    rule varchar not null,  -- `posterior`, `paper` or `fixed`.
    position integer not null,  -- The order of reading. 0 is the reference bus.
    step integer not null,  -- The round in which it was read.
    bus_id varchar not null,  -- The bus.
    angle_change_deg double not null,  -- The change since the previous reading, relative to the reference bus.
    primary key (ts, rule, position)
);
