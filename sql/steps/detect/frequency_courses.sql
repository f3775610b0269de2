-- One row: a step of `_steps`, with the course that `_frequency` took in the 15 minutes after it.
-- The settled value is NERC's "value B", by which frequency response is measured.
with seconds as (
    select
        steps.*,
        ts,
        frequency_hz,
        epoch(ts - started_at) as after_s,
        sign(change_hz) * (frequency_hz - before_hz) as away_hz,
        (frequency_hz - lag(frequency_hz) over course) / epoch(ts - lag(ts) over course) as rocof_hz_per_s,
        max(away_hz) filter (after_s <= 30) over (partition by started_at) as furthest_hz,
        max(ts) filter (after_s <= 20) over (partition by started_at) as latest
    from _steps as steps
    join _frequency on ts between started_at - interval 5 seconds and started_at + interval 15 minutes
    window course as (partition by started_at order by ts)
)

select
    event_key('limits', 'frequency_step', detected_at) as event_id,
    started_at,
    detected_at,
    min(ts) filter (ts >= detected_at and away_hz < furthest_hz / 10) as ended_at,
    sensor_id,
    sensor_count,
    score,
    before_hz,
    before_hz + sign(change_hz) * furthest_hz as nadir_hz,
    min(ts) filter (away_hz = furthest_hz) as nadir_at,
    arg_max(rocof_hz_per_s, sign(change_hz) * rocof_hz_per_s) filter (after_s between -1 and 6) as rocof_hz_per_s,
    coalesce(
        avg(frequency_hz) filter (after_s between 20 and 52),
        avg(frequency_hz) filter (ts between latest - interval 3 seconds and latest)
    ) as settled_hz
from seconds
group by started_at, detected_at, sensor_id, sensor_count, score, before_hz, change_hz, furthest_hz;
