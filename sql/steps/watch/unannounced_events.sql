-- One row: an event that is not in `_announced`, with its incident and the lines that may explain it.
with fresh as (
    select * from events anti join _announced using (event_id)
),

told as (
    select distinct incident_id from incident_events semi join _announced using (event_id)
),

candidates as (
    select event_id, list({branch_id: branch_id, probability: probability} order by rank) as candidates
    from event_candidates
    semi join fresh using (event_id)
    group by event_id
)

select
    fresh.*,
    coalesce(candidates, []) as candidates,
    incident_id,
    incident_id not in (select incident_id from told)
        and incident_id in (select incident_id from incidents)
        and row_number() over (partition by incident_id order by detected_at, event_id) = 1 as begins_incident
from fresh
join incident_events using (event_id)
left join candidates using (event_id)
order by detected_at, event_id
limit $most;
