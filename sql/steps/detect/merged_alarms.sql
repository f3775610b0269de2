-- One row: an event, made of the alarms in `_ticks` that at most $quiet_ticks quiet ticks separate.
with numbered as (
    select *, row_number() over (order by ts) as tick, lead(ts) over (order by ts) as next_ts
    from _ticks
),

alarms as (
    select *, coalesce(tick - lag(tick) over (order by ts) > $quiet_ticks + 1, true) as opens_event
    from numbered
    where is_alarm
),

grouped as (
    select *, sum(opens_event::integer) over (order by ts) as event_number
    from alarms
),

merged as (
    select
        min(ts) as started_at,
        arg_min_null(next_ts, ts) as second_ts,
        max(ts) as ended_at,
        first({score: score, sensor_id: sensor_id, terminal: terminal, branch_id: branch_id, detector: detector}
            order by score desc, ts) as peak
    from grouped
    group by event_number
)

select
    event_key($method, '', started_at) as event_id,
    $method as method,
    'disturbance' as kind,
    started_at,
    if($momentary, coalesce(second_ts, started_at), started_at) as detected_at,
    ended_at,
    case
        when peak.score >= 10 * $threshold then 'high'
        when peak.score >= 3 * $threshold then 'medium'
        else 'low'
    end as severity,
    peak.score as score,
    peak.sensor_id as sensor_id,
    peak.branch_id as branch_id,
    peak.detector as detector,
    format(
        '{} power at sensor {} moved {:.0f} times its usual spread, most on {} ({} detector).',
        if(ends_with(peak.detector, '_q'), 'Reactive', 'Active'),
        peak.sensor_id,
        peak.score,
        coalesce('branch ' || peak.branch_id, 'terminal ' || peak.terminal),
        replace(peak.detector[:-3], '_', '-')
    ) as summary
from merged
order by started_at;
