-- One row: a listed incident that has a place on the map: its line's two ends, its bus, or its sensor's bus.
with listed_incidents as (
    select incident_id, kind, branch_id, bus_id, sensor_id
    from incidents
    semi join (from incident_history where place is not null) using (incident_id)
    where incident_id in $incident_ids
),

sensors as (
    select sensor_id, max(bus_id) as bus_id
    from readings
    where ts >= $start and ts < $end and sensor_id in (select sensor_id from listed_incidents)
    group by sensor_id
),

placed as (
    select bus_id, [longitude_deg, latitude_deg] as position
    from bus_names
    where model_id = model_at($moment) and longitude_deg + latitude_deg is not null
)

select incident_id, near.position as one, far.position as other
from listed_incidents as incident
left join (from grid_branches where model_id = model_at($moment)) as line using (branch_id)
left join sensors using (sensor_id)
join placed as near on near.bus_id = coalesce(from_bus_id, incident.bus_id, sensors.bus_id)
join placed as far on far.bus_id = coalesce(to_bus_id, incident.bus_id, sensors.bus_id)
order by incident_id
