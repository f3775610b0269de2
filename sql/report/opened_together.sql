-- One row: another line that the same method found to have opened in the same incident.
select other.branch_id
from events as event
join incident_events as own using (event_id)
join incident_events as fellow on fellow.incident_id = own.incident_id and fellow.event_id <> own.event_id
join events as other on other.event_id = fellow.event_id and other.method = event.method
where event.event_id = $event_id and other.kind = 'line_outage' and other.branch_id is not null
order by fellow.position
limit 2
