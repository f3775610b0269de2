-- One row: something known to have happened: a label, or a confirmed event that no label covers. `evaluate` scores against these.
create view known_events as
with confirmed as (
    select
        event_id,
        started_at,
        ended_at,
        if(kind = 'disturbance' and record_id is null and branch_id is not null, 'line_outage', kind) as kind,
        branch_id,
        coalesce(bus_id, sensor_id) as bus_id,
        record_id,
        location
    from verdicts
    where verdict = 'confirmed' and kind <> 'meter'
    -- Several methods may have raised the same thing.
    qualify verdicts.kind = 'line_outage'
        or row_number() over (partition by started_at, record_id order by not is_cause(verdicts.kind), event_id) = 1
)

select started_at, ended_at, kind, branch_id, bus_id, record_id, location, 'label' as source
from labels
union all
select started_at, ended_at, kind, branch_id, bus_id, record_id, location, 'verdict'
from confirmed
where not exists (
    from labels
    where labels.record_id is not distinct from confirmed.record_id
        and confirmed.started_at between labels.started_at and coalesce(labels.ended_at, labels.started_at)
);
