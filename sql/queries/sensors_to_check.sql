-- The sensors that gave bad data or lost readings on the last day of readings, worst first.
with last_day as (
    select local_day(max(ts)) as day from readings
),

quality as (
    select
        sensor_id,
        sum(missing_readings)::bigint as missing,
        sum(stale_readings + dropout_readings)::bigint as stale_or_zero,
        round(100 * (missing + stale_or_zero) / (sum(readings) + missing), 2) as unusable_percent
    from data_quality_on((select day from last_day))
    group by sensor_id
),

blamed as (
    select sensor_id, count(*) as events
    from events
    where kind = 'bad_data' and local_day(detected_at) = (select day from last_day)
    group by sensor_id
)

select
    sensor_id,
    coalesce(events, 0) as bad_data_events,
    missing,
    stale_or_zero,
    unusable_percent,
    sensor_label(sensor_id) as sensor
from quality
left join blamed using (sensor_id)
where bad_data_events + missing + stale_or_zero > 0
order by bad_data_events desc, unusable_percent desc, sensor_id;
