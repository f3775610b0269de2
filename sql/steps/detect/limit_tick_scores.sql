-- One row: a row of `tick_scores`. It is that of the worst of `_scores` beyond a limit, if any is.
-- Otherwise it says how near to a limit the `_shares` came, each by itself and without smoothing: at most 1.
-- Exact zeros may be a dropout, and have no score.
with beyond as (
    select ts, unnest(max({score: score, sensor_id: sensor_id, rule: rule}))
    from _scores
    where score > 1 and (value <> 0 or rule <> 'interruption')
    group by ts
),

measures as (
    select
        ts,
        sensor_id,
        nullif(share, 0) as live_share,
        if(share < 0.5, null, abs(frequency_hz - nominal_hz)) as off_hz,
        if(frequency_hz is not null or share < 0.5, null, abs(rocof_hz_per_s)) as rocof
    from _shares
),

within as (
    select
        ts,
        [
            (1 - min(live_share)) / (1 - $sag_pu),
            (max(live_share) - 1) / ($swell_pu - 1),
            max(off_hz) / $frequency_hz,
            max(rocof) / $rocof_hz_per_s
        ] as scores,
        list_max(scores) as score,
        -- The hash settles ties alike in every run, far faster than comparing names would.
        arg_max(
            sensor_id,
            greatest(
                (1 - live_share) * (1 / (1 - $sag_pu)),
                (live_share - 1) * (1 / ($swell_pu - 1)),
                off_hz * (1 / $frequency_hz),
                rocof * (1 / $rocof_hz_per_s)
            ) + (hash(sensor_id) >> 44) * 1e-15
        ) as sensor_id
    from measures
    group by ts
)

select
    ts,
    'limits' as method,
    coalesce(beyond.score, least(within.score, 1)) as score,
    coalesce(beyond.sensor_id, within.sensor_id) as sensor_id,
    coalesce(rule, ['sag', 'swell', 'frequency', 'rocof'][list_position(scores, within.score)]) as detector,
    beyond.score is not null as is_alarm
from within
left join beyond using (ts)
where coalesce(beyond.score, within.score) is not null;
