-- The labels during which no method raised an event of their kind. A second's leeway is allowed.
select started_at, ended_at, kind, branch_id, bus_id, record_id, coalesce(branch_label(branch_id), bus_label(bus_id)) as place
from labels
where not exists (
    from events
    where events.kind = labels.kind
        and events.record_id is not distinct from labels.record_id
        and events.started_at between labels.started_at - interval 1 second
            and coalesce(labels.ended_at, labels.started_at) + interval 1 second
)
order by all;
