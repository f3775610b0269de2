-- One row: how near to a limit the `_shares` of one time came, each by itself and without smoothing.
-- Exact zeros may be a dropout, and have no score.
with measures as (
    select
        ts,
        sensor_id,
        nullif(share, 0) as live_share,
        if(share < 0.5, null, abs(frequency_hz - nominal_hz)) as off_hz,
        if(frequency_hz is not null or share < 0.5, null, abs(rocof_hz_per_s)) as rocof
    from _shares
),

ticks as (
    select
        ts,
        [
            (1 - min(live_share)) / (1 - $sag_pu),
            (max(live_share) - 1) / ($swell_pu - 1),
            max(off_hz) / $frequency_hz,
            max(rocof) / $rocof_hz_per_s
        ] as scores,
        -- The same scores for each reading, in the form that is quickest to work out.
        -- The hash settles ties alike in every run, far faster than comparing names would.
        arg_max(
            sensor_id,
            greatest(
                if(live_share < 1, (1 - live_share) * (1 / (1 - $sag_pu)), (live_share - 1) * (1 / ($swell_pu - 1))),
                coalesce(off_hz * (1 / $frequency_hz), rocof * (1 / $rocof_hz_per_s))
            ) + (hash(sensor_id) >> 44) * 1e-15
        ) as sensor_id
    from measures
    group by ts
)

select
    ts,
    sensor_id,
    list_max(scores) as score,
    ['sag', 'swell', 'frequency', 'rocof'][list_position(scores, score)] as rule
from ticks;
