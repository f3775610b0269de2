-- One row: a time for which a sensor read zero because of a fault at or near its bus, as `detect limits` found.
-- If no recovery was seen, that is taken to last an hour, so that it does not explain the sensor's later zeros.
create view faulted_buses as
select sensor_id, started_at, coalesce(ended_at, started_at + interval 1 hour) as ended_at
from events
where method = 'limits' and kind = 'fault';
