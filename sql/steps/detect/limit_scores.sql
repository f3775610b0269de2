-- One row: one rule's verdict on a sensor at one time, from `_ticks`. A score over 1 is beyond the limit.
-- A PMU's frequency leaps when the voltage does, so it is smoothed over 0.2 s, and ROCOF is taken over 0.5 s.
with smoothed as (
    select
        *,
        if(frequency_hz is null, null, median(frequency_hz) over (history range interval 200 milliseconds preceding)) as steady_hz,
        avg(rocof_hz_per_s) over (history range interval 500 milliseconds preceding) as reported_rocof
    from _ticks
    window history as (partition by sensor_id order by ts)
),

measured as (
    select
        *,
        coalesce(
            (steady_hz - last_value(steady_hz) over earlier) / epoch(ts - last_value(ts) over earlier),
            if(frequency_hz is null and rocof_hz_per_s is not null, reported_rocof, null)
        ) as rocof,
        abs(steady_hz - coalesce($nominal_hz, if(steady_hz < 55, 50, 60))) as off_hz
    from smoothed
    window earlier as (
        partition by sensor_id order by ts range between interval 5 seconds preceding and interval 500 milliseconds preceding
    )
),

-- Exact zeros may be a dropout, so only the rule for interruptions sees them.
rules as (
    select
        ts,
        sensor_id,
        unnest([
            {rule: 'interruption', value: highest, phases: low_phases,
                score: if(highest < $interruption_pu, (1 - highest) / (1 - $sag_pu), 0)},
            {rule: 'sag', value: if(highest > 0, lowest, null), phases: low_phases,
                score: if(highest < $interruption_pu, 0, greatest(1 - lowest, 0) / (1 - $sag_pu))},
            {rule: 'swell', value: nullif(highest, 0), phases: high_phases,
                score: greatest(highest - 1, 0) / ($swell_pu - 1)},
            {rule: 'frequency', value: steady_hz, phases: null, score: off_hz / $frequency_hz},
            {rule: 'rocof', value: rocof, phases: null, score: abs(rocof) / $rocof_hz_per_s}
        ], max_depth := 2)
    from measured
)

select ts, sensor_id, rule, value, score, phases
from rules
where value is not null;
