-- One row: a sensor, and the time of its latest reading.
select sensor_id, max(ts) as last_at
from readings
group by sensor_id
order by sensor_id;
