-- One row: a row of `_readings` behind the ticks that limit_recent_ticks.sql keeps.
-- Any one terminal's last four readings span four ticks.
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
