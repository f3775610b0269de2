-- One row: a loaded file whose rows a later job took back or found damaged, or results that were found damaged.
create table withdrawals (
    run_id varchar not null,  -- The job that did so: `undo`, `ingest --replace` or `verify --repair`.
    cause varchar not null,  -- `undone`, `replaced` or `damaged`; or `restored`, when the replacement was undone.
    kind varchar not null,  -- What the file was loaded as. For results, the job that made them, such as `detect limits`.
    loaded_by varchar,  -- The job that loaded the file. NULL for results.
    path varchar,  -- Where the file was. NULL for results.
    changed_data boolean not null,  -- False if every value stayed, since other files gave the same rows.
    first_at timestamptz,  -- The earliest time that this bears on. NULL if it reaches back to the beginning.
    last_at timestamptz,  -- The latest such time.
    primary key (run_id, kind, loaded_by, path)
);
