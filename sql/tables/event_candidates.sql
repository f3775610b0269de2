-- One row: a line that may explain an event. Lines that the sensors cannot tell apart share the probability.
create table event_candidates (
    event_id varchar not null,  -- The event.
    rank integer not null,  -- 1 for the likeliest.
    branch_id varchar not null,  -- The line.
    probability double not null,  -- The probability that it was this line. An event's rows sum to at most 1.
    flow_mw double,  -- The flow that it carried before it opened, if it was this line.
    primary key (event_id, rank)
);
