-- One row: a branch that a log's `_entries` mention, and that the stored switching leaves open.
-- `unreadable_at` is the log's first later entry for it whose state cannot be read, if there is one.
with last_states as (
    select branch_id, max(ts) as ts, arg_max(in_service, ts) as in_service
    from switching
    where branch_id in (select branch_id from _entries)
    group by branch_id
)

select
    branch_id,
    branch_label(branch_id) as label,
    last.ts as opened_at,
    (
        select min(entry.ts) from _entries as entry
        where entry.branch_id = last.branch_id and entry.in_service is null and entry.ts > last.ts
    ) as unreadable_at
from last_states as last
where not last.in_service
order by opened_at, branch_id;
