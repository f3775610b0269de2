-- One row: an event, made of a sensor's run of `_excursions` beyond one limit.
-- Nothing but exact zeros is a dropout, unless it lasts a minute, or another sensor sags at that moment:
-- a bolted fault takes its own bus to zero, and those around it part of the way.
with opened as (
    select
        *,
        is_beyond and coalesce(max(ts) filter (is_beyond) over before < joins_from, true) as opens_event
    from _excursions
    window before as (partition by sensor_id, rule order by ts rows between 2 preceding and 1 preceding)
),

numbered as (
    select *, count_if(opens_event) over (partition by sensor_id, rule order by ts) as event_number
    from opened
),

timed as (
    select *, min(ts) over (partition by sensor_id, rule, event_number) as started_at
    from numbered
    where event_number > 0
),

merged as (
    select
        sensor_id,
        rule,
        started_at,
        min(ts) filter (
            is_beyond and (rule <> 'interruption' or value > 0 or ts >= started_at + interval 1 minute)
        ) as detected_at,
        if(arg_max(is_beyond, ts), null, max(ts)) as ended_at,
        arg_min(value, ts) as opening_value,
        max(score) as peak_score,
        first(value order by score desc, ts) as peak,
        rule = 'interruption' and max(value) filter (is_beyond) = 0 as is_silence,
        list_sort(list_distinct(flatten(list(distinct split(phases, '')) filter (is_beyond)))) as phase_list
    from timed
    group by sensor_id, rule, started_at
),

faulted as (
    select zero.sensor_id, zero.rule, zero.started_at, greatest(zero.started_at, min(sag.started_at)) as shown_at
    from (select * from merged where rule = 'interruption' and opening_value = 0) as zero
    join (select * from merged where rule = 'sag') as sag
        on sag.started_at between zero.started_at - interval 100 milliseconds and zero.started_at + interval 100 milliseconds
    where sag.sensor_id <> zero.sensor_id
    group by zero.sensor_id, zero.rule, zero.started_at
),

judged as (
    select
        merged.* replace (coalesce(shown_at, detected_at) as detected_at),
        shown_at is not null as is_faulted,
        sensor_label(sensor_id) as sensor
    from merged
    left join faulted using (sensor_id, rule, started_at)
)

select
    event_key('limits', sensor_id || '|' || rule, started_at) as event_id,
    'limits' as method,
    case when is_faulted then 'fault' when rule = 'rocof' then 'frequency' else rule end as kind,
    started_at,
    detected_at,
    ended_at,
    case
        when is_silence and not is_faulted then 'medium'
        when peak_score >= 5 then 'high'
        when peak_score >= 2 then 'medium'
        else 'low'
    end as severity,
    peak_score as score,
    sensor_id,
    nullif(array_to_string(phase_list, ''), '') as phases,
    rule as detector,
    if(rule in ('frequency', 'rocof'), null, abs(1 - peak)) as depth_pu,
    concat(
        case
            when is_faulted then format('A fault at or near {} took its voltage to zero while others sagged', sensor)
            when is_silence then capitalised(sensor) || ' read exactly zero, having lost its supply or its signal'
            when rule = 'interruption' then format('The supply at {} was interrupted', sensor)
            when rule = 'frequency' then format('Frequency at {} reached {:.2f} Hz', sensor, peak)
            when rule = 'rocof' then format('Frequency at {} changed by {:+.2f} Hz/s', sensor, peak)
            else format('Voltage at {} {} to {:.0f}% of normal', sensor, if(rule = 'sag', 'sagged', 'rose'), 100 * peak)
        end,
        if(len(phase_list) in (1, 2), ' on phase' || if(len(phase_list) = 2, 's ', ' ') || listed(phase_list), ''),
        coalesce(', for ' || spoken_duration(epoch(ended_at - started_at)), if(rule = 'rocof', '', ', with no recovery seen')),
        '.'
    ) as summary
from judged
where detected_at is not null
order by started_at, event_id;
