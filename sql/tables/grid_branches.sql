-- One row: a line, transformer or switch of one grid model.
create table grid_branches (
    model_id varchar not null,  -- The model.
    branch_id varchar not null,  -- The branch's row number in the file, from 1, or the id that `--keep-ids` kept.
    position integer not null,  -- Its place in the file, from 0.
    from_bus_id varchar not null,  -- The tap side.
    to_bus_id varchar not null,  -- The other side.
    r_pu double not null,  -- Series resistance.
    x_pu double not null,  -- Series reactance.
    from_g_pu double not null,  -- Shunt conductance at the from end.
    from_b_pu double not null,  -- Shunt susceptance at the from end: half of a line's charging.
    to_g_pu double not null,  -- Shunt conductance at the to end.
    to_b_pu double not null,  -- Shunt susceptance at the to end.
    tap_ratio double not null,  -- Off-nominal turns ratio; 1 for a line.
    shift_deg double not null,  -- Phase shift.
    rating_mva double,  -- Continuous rating, where the file gives one.
    in_service boolean not null,  -- Its state in the file, before any switching.
    equipment varchar,  -- `line`, `transformer` or `switch`.
    name varchar,  -- Its name in the file.
    circuit varchar,  -- Tells parallel branches apart. Where the file has none, they are counted from 1.
    mrid varchar,  -- The identifier that it keeps from model to model, in CGMES and XIIDM.
    primary key (model_id, branch_id)
);
