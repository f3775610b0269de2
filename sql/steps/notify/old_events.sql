-- One row: an event of an incident before $first_day, or of any incident if that is NULL.
select event_id
from incident_events
join incident_history using (incident_id)
where coalesce(day < $first_day::date, true);
