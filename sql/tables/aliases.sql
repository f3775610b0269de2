-- One row: what the utility calls a bus, a branch or a generator, from `ingest aliases`. It overrules the model's.
create table aliases (
    element varchar not null,  -- `bus`, `branch` or `generator`.
    element_id varchar not null,  -- Its `bus_id` or `branch_id`. A generator's is its `bus_id`, a colon and its `unit`.
    end_bus_ids varchar[],  -- A branch's ends, sorted. A model in which that id joins other buses does not take the alias.
    names varchar[],  -- The first is shown. Files and options may use any of them.
    station varchar,  -- A bus's substation.
    latitude_deg double,  -- A bus's position, north of the equator.
    longitude_deg double,  -- A bus's position, east of Greenwich.
    primary key (element, element_id, end_bus_ids)
);
