-- One row: an event that one of the sensors saw best in the period.
select started_at, ended_at
from events
where list_contains($sensor_ids, sensor_id) and record_id is null and started_at >= $start and started_at < $end
order by started_at
limit 100;
