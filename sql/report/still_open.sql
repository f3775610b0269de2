-- One row: an outage or a bad sensor of those days that had not ended when the period did, from the latest.
select incident_id, day, kind, severity, record_id, meter_id, started_at, summary, count(*) over () as incident_count
from incidents
join incident_history using (incident_id)
where kind in ('line_outage', 'interruption', 'bad_data')
    and record_id is null  -- A record may end before the event does.
    and day between $first_day and $last_day
    and (ended_at is null or ended_at >= $end)
    and verdict is distinct from 'false_alarm'
order by started_at desc, incident_id
limit $most
