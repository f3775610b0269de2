-- One row: an event of the incident that $id names, from the one that explains most.
-- $id may be an event's, or one that the incident had before an earlier event joined it.
with named as (
    select incident_id
    from incident_events
    where $id in (incident_id, event_id, event_key('incident', event_id, null::timestamptz))
)

select
    events.*,
    incidents.started_at as onset,
    incidents.ended_at as incident_ended_at,
    incidents.summary as incident_summary
from incident_events
semi join named using (incident_id)
join incidents using (incident_id)
join events on events.event_id = incident_events.event_id
order by incident_events.event_id <> $id, position;
