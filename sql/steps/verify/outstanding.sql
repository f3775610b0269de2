-- One row: a file that waits to be loaded again after a repair, or a method whose results wait to be computed again.
with files as (
    select kind, path, max(run_id) as run_id, max(load_id) as load_id
    from known_files as lost
    -- A newer version of the file, loaded since the repair, stands in for it.
    where state = 'damaged' and not exists (
        from known_files as later
        where later.path = lost.path and later.state = 'loaded' and later.modified_at > lost.modified_at
            and later.run_id > (
                select max(run_id) from withdrawals where loaded_by = lost.run_id and withdrawals.path = lost.path
            )
    )
    group by kind, path, digest
),

results as (
    select kind, if(bool_or(first_at is null), null, min(first_at)) as first_at
    from withdrawals as lost
    where path is null
        and not exists (from runs where job = lost.kind and status = 'succeeded' and runs.run_id > lost.run_id)
    group by kind
)

select kind, path, first_at, settings
from (from files union all by name from results)
left join runs using (run_id)
order by load_id nulls first, run_id, path, kind;
