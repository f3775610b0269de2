-- One row: what a sensor costs at one bus, as given to the last run of `place`.
create table bus_costs (
    bus_id varchar not null,  -- The bus.
    cost double not null,  -- In the same unit as `--budget`.
    primary key (bus_id)
);
