-- One row: the day of the earliest incident.
select min(day) as day from incident_history
