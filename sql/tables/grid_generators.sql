-- One row: a generator in service in one grid model, or one end of a DC line.
create table grid_generators (
    model_id varchar not null,  -- The model.
    position integer not null,  -- Its place among the model's generators, from 0.
    bus_id varchar not null,  -- Where it feeds in.
    p_mw double not null,  -- Active output.
    q_mvar double not null,  -- Reactive output, which holds only at a PQ bus.
    v_setpoint_pu double not null,  -- The voltage that it keeps at a PV or REF bus.
    q_min_mvar double,  -- The least reactive power that it can supply. NULL for no limit.
    q_max_mvar double,  -- The most. At either limit it no longer keeps its voltage.
    name varchar,  -- Its name in the file.
    unit varchar,  -- Tells a bus's generators apart. Where the file has none, they are counted from 1.
    mrid varchar,  -- The identifier that it keeps from model to model, in CGMES and XIIDM.
    primary key (model_id, position)
);
