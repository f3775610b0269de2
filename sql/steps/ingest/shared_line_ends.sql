-- One row: a sensor that is given as an end of several lines. The first 20.
select sensor_id, listed(list(line_id order by line_id)) as line_ids
from line_ends
group by sensor_id
having count(*) > 1
order by sensor_id
limit 20;
