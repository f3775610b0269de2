-- One row: a bus that a placement method chose, in the last run of `place`.
create table placements (
    method varchar not null,  -- `gridwatch`, `signature`, or one of the baselines.
    rank integer not null,  -- The order of choice. Sensors that were kept have 0.
    bus_id varchar not null,  -- The bus.
    cost double not null,  -- What it took from the budget.
    coverage double not null,  -- The share of simulated outages that GridWatch sees with the buses up to this one.
    evidence double not null,  -- The share of the evidence that `signature` needs to see those outages and tell them apart.
    optimum_bound double,  -- An upper bound on the method's own measure, for any choice of buses within the budget.
    primary key (method, rank, bus_id)
);
