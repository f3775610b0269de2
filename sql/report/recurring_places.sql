-- One row: a place with more than one incident in the last $days days. Each type of place gives its worst eight.
select
    place_type,
    place,
    count(*) as incidents,
    list(distinct kind order by kind) as kinds,
    max(day) as last_day,
    first(incident_id order by day desc, incident_id) as last_incident_id
from incidents
join incident_history using (incident_id)
where place is not null and day > $last_day - $days and day <= $last_day and verdict is distinct from 'false_alarm'
group by place_type, place
having count(*) > 1
qualify row_number() over (partition by place_type order by count(*) desc, max(day) desc, place) <= 8
order by place_type, count(*) desc, max(day) desc, place
