-- One row: what the `signature` detector holds to be still going on at one time, from which a later run continues. Not for analysis.
create table signature_states (
    ts timestamptz not null,  -- The end of the last whole tick that it has seen.
    run_id varchar not null,  -- The job that saved it.
    settings varchar not null,  -- That job's settings, its clock and the version of `memory`, as JSON.
    memory blob not null,  -- JSON.
    primary key (ts)
);
