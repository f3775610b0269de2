-- One row: an incident that the recipient wants and has not been told of, from the $days days up to $last_day.
-- An incident's id may change as events join it, so it counts as told if any of its events was.
with latest as (
    -- A recorder whose clock is years ahead must not make all else seem old.
    select coalesce($last_day::date, max(day) filter (day <= current_date + 1), max(day)) as last_day
    from incident_history
),

told as (
    select topic as event_id from notifications where recipient = $recipient
)

select incident_id, day, list(incident_events.event_id) as event_ids
from incident_history
join incidents using (incident_id)
join incident_events using (incident_id)
join events on events.event_id = incident_events.event_id
left join told on told.event_id = incident_events.event_id
cross join latest
where day > last_day - $days::integer and day <= last_day and list_contains($severities, incidents.severity)
group by incident_id, day
having count(told.event_id) = 0 and bool_or($kinds::varchar[] = [] or list_contains($kinds::varchar[], events.kind));
