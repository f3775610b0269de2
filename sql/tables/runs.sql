-- One row: a job that wrote to the warehouse, or tried to.
create table runs (
    run_id varchar not null,  -- Sorts in the order that jobs began.
    job varchar not null,  -- The command, such as `ingest readings` or `detect gridwatch`.
    settings varchar not null,  -- Its settings, as JSON.
    input_versions varchar not null,  -- The Delta version of each table as the job found it, as JSON.
    status varchar not null,  -- `succeeded` or `failed`. A failed job changed nothing else.
    started_at timestamptz not null,  -- When it began.
    finished_at timestamptz not null,  -- When it committed.
    summary varchar,  -- What it did, or why it failed.
    changed_tables varchar[],  -- The tables whose rows it changed. NULL for the jobs of a release before `undo`.
    primary key (run_id)
);
