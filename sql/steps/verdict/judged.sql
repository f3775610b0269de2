-- One row: an event that $id names, by its own id or by its incident's.
-- `speaks_for_it` marks those that say what happened: the one that explains most, and a second line that tripped with it.
-- A verdict can be changed or withdrawn even after a rerun has dropped its event, so earlier verdicts count too.
with present as (
    select
        event_id, method, kind, started_at, ended_at, branch_id, sensor_id, record_id, location, bus_id, incident_id,
        detected_at, position
    from events
    join incident_events using (event_id)
    where $id in (event_id, incident_id)
),

dropped as (
    select
        event_id, method, kind, started_at, ended_at, branch_id, sensor_id, record_id, location, bus_id, incident_id
    from verdicts
    anti join present using (event_id)
    where $id in (event_id, incident_id)
)

select
    *,
    row_number() over (order by position nulls last, not is_cause(kind), event_id) = 1 as leads,
    leads or (kind = 'line_outage' and position is not null) as speaks_for_it
from (select * from present union all by name select * from dropped);
