-- One row: an outage or a bad sensor from the week before that had not ended when the period did.
select incident_id, started_at, summary, count(*) over () as incident_count
from incidents
join incident_history using (incident_id)
where kind in ('line_outage', 'interruption', 'bad_data')
    and record_id is null  -- A record may end before the event does.
    and day >= $first_day - 7 and day < $first_day
    and (ended_at is null or ended_at >= $end)
    and verdict is distinct from 'false_alarm'
order by started_at desc, incident_id
limit 10
