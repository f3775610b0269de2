-- Which places fault again and again? A tree, a bird's perch or a cracked insulator shows as a cluster.
-- On a line, faults are at one place if their distances agree within their uncertainties. Elsewhere the place is
-- the feeder's section, or the sensor. Both ends' records of a fault, and its recloses, count once.
with placed as (
    select
        event_id,
        started_at,
        phases,
        coalesce(if(distance_km is null, location, line_id), faults.sensor_id) as place,
        if(distance_km is not null, lines.sensor_id, null) as measured_from,
        if(faults.sensor_id = lines.sensor_id, distance_km, length_km - distance_km) as km,
        uncertainty_km
    from faults
    join (select event_id, same_as_event_id from events) using (event_id)
    left join lines using (line_id)
    where coalesce(position, 'on_line') in ('on_line', 'far_end')
        and not is_reclose
        and (same_as_event_id is null or faults.sensor_id = lines.sensor_id)
),

stepped as (
    select *, km - lag(km) over along > uncertainty_km + lag(uncertainty_km) over along as is_apart
    from placed
    window along as (partition by place, measured_from order by km, event_id)
),

clustered as (
    select *, count(*) filter (is_apart) over (partition by place, measured_from order by km, event_id) as cluster
    from stepped
)

select
    place,
    round(median(km), 1) as distance_km,
    measured_from,
    count(*) as faults,
    string_agg(distinct phases, ', ' order by phases) as phases,
    min(started_at) as first_at,
    max(started_at) as last_at
from clustered
group by place, measured_from, cluster
having count(*) > 1
order by faults desc, last_at desc, place, distance_km;
