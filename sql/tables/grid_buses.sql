-- One row: a bus of one grid model.
create table grid_buses (
    model_id varchar not null,  -- The model.
    bus_id varchar not null,  -- The bus's number in the file.
    position integer not null,  -- Its place in the file, from 0.
    kind varchar not null,  -- `PQ`, `PV`, `REF` or `ISOLATED`.
    base_kv double not null,  -- Nominal line-to-line voltage; 0 where the file gives none.
    area varchar not null,  -- Control area.
    zone varchar not null,  -- Load zone.
    load_mw double not null,  -- Active demand.
    load_mvar double not null,  -- Reactive demand.
    shunt_mw double not null,  -- Active power that shunts draw at 1 per unit.
    shunt_mvar double not null,  -- Reactive power that shunts supply at 1 per unit.
    v_pu double not null,  -- Voltage magnitude in the file.
    v_angle_deg double not null,  -- Voltage angle in the file.
    name varchar,  -- Its name in the file.
    station varchar,  -- Its substation's name.
    mrid varchar,  -- The identifier that it keeps from model to model, in CGMES and XIIDM.
    latitude_deg double,  -- Its position, north of the equator.
    longitude_deg double,  -- Its position, east of Greenwich.
    primary key (model_id, bus_id)
);
