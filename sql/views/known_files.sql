-- One row: a file that a job loaded, with its state now: `loaded`, `undone`, `replaced`, or `damaged` if some of
-- its rows were lost and it waits to be loaded again.
create view known_files as
with latest as (
    select loaded_by as run_id, path, arg_max(cause, withdrawals.run_id) as cause
    from withdrawals
    group by loaded_by, path
)

select
    run_id,
    kind,
    path,
    coalesce(nullif(cause, 'restored'), 'loaded') as state,
    size_bytes,
    modified_at,
    digest,
    load_id,
    rows_added + rows_corrected as rows_stored,
    first_at,
    last_at
from ingested_files
left join latest using (run_id, path);
