-- One row: an event of a listed incident, from the one that explains most.
-- Of a large incident, only the first events are given, and the first of each other kind and method.
select
    incident_events.incident_id,
    events.*,
    verdicts.verdict,
    verdicts.note,
    if(verdicts.branch_id is distinct from events.branch_id, coalesce(label, 'line ' || verdicts.branch_id), null)
        as corrected_line
from incident_events
join events using (event_id)
left join verdicts using (event_id)
left join (select branch_id as labelled_id, label from branches) on labelled_id = verdicts.branch_id
where incident_events.incident_id in $incident_ids
qualify position <= 7 or row_number() over (
    partition by incident_events.incident_id, events.kind, events.method, verdicts.verdict order by position
) = 1
order by incident_events.incident_id, position
