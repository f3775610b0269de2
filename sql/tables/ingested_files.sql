-- One row: a file that a job loaded.
create table ingested_files (
    run_id varchar not null,  -- The job.
    kind varchar not null,  -- What it was loaded as, such as `readings`.
    path varchar not null,  -- Where it was.
    size_bytes bigint not null,  -- Its size, with that of any files that belong to it.
    modified_at timestamptz,  -- When it was last changed. An inbox passes over a file whose size and time are known.
    digest varchar not null,  -- SHA-256 of its content and of the options that it was read with.
    rows_read bigint not null,  -- The sum of the six counts below. A wide file's row counts once for each terminal in it.
    rows_added bigint not null,  -- Rows with a new key.
    rows_corrected bigint not null,  -- Rows that replaced one with the same key and other values.
    rows_repeated bigint not null,  -- Rows that were there already.
    rows_rejected bigint not null,  -- Rows set aside as unreadable, in `rejected_rows`.
    rows_merged bigint not null,  -- Rows whose value joined another row's reading, as in a tag-time-value export.
    rows_unused bigint not null,  -- Rows with no value, or of a channel that is not read.
    first_at timestamptz,  -- The earliest time that the file added or corrected.
    last_at timestamptz,  -- The latest such time.
    load_id bigint,  -- Marks the file's rows, so that `undo` can find them. NULL if a release before `undo` loaded it.
    primary key (run_id, path)
);
