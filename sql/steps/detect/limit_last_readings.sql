-- One row: a row of `_readings` that the windows of later readings reach back to.
-- That is a sensor's last 8 seconds, and its last four ticks, which any one terminal's last four readings span.
with levels as not materialized (
    select * from _readings where coalesce(v_kv, v_pu, frequency_hz, rocof_hz_per_s) is not null
),

terminals as (
    select sensor_id, max(ts, 4) as latest from levels group by sensor_id, terminal
),

sensors as (
    select sensor_id, least(coalesce(max(latest[4]), '-infinity'), max(latest[1]) - interval 8 seconds) as since
    from terminals
    group by sensor_id
)

select levels.*
from levels
join sensors using (sensor_id)
where ts >= since;
