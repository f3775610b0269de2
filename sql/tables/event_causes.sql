-- One row: a possible cause of an event. Causes that the sensors cannot tell apart share the probability.
create table event_causes (
    event_id varchar not null,  -- The event.
    rank integer not null,  -- 1 for the likeliest.
    kind varchar not null,  -- As in `events`, such as `line_outage`, `generator_trip` or `bad_data`.
    branch_id varchar,  -- The line that opened or closed.
    bus_id varchar,  -- The bus of a generator, a load or a reactive step.
    sensor_id varchar,  -- The sensor that gave `bad_data`.
    probability double not null,  -- The probability that this was the cause. An event's rows sum to at most 1.
    lost_mw double,  -- The flow, generation or load that was lost, if this was the cause.
    primary key (event_id, rank)
);
