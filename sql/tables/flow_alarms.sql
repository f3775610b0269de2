-- One row: a change in one terminal's flow that stood out from its past, while its sensor's score was high.
-- The events of `gridwatch`, `dynwatch` and `dynwatch-local` are made of these.
create table flow_alarms (
    ts timestamptz not null,  -- The first reading that shows the change.
    method varchar not null,  -- The detection method.
    sensor_id varchar not null,  -- The sensor.
    terminal varchar not null,  -- Its terminal.
    unit varchar not null,  -- `MW` or `Mvar`: which power changed, and the unit of the next three columns.
    flow_before double not null,  -- The previous reading.
    flow_after double not null,  -- This reading.
    usual_change double not null,  -- The largest of the terminal's recent changes, after the top 1%.
    branch_id varchar,  -- The terminal's branch.
    scan_s double not null,  -- How often the terminal is read.
    score double not null,  -- The sensor's score at that time.
    detector varchar not null,  -- What gave the score, such as `single_edge_p`.
    primary key (ts, method, sensor_id, terminal, unit)
);
