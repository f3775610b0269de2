-- One row: an event for a habit in `meter_habits` that reaches $threshold, mined from $start up to $end.
with habits as (
    select
        *,
        -- A habit that many meters have is one finding, with no meter of its own.
        if(count(*) over (partition by items) >= $shared_meters, null, meter_id) as subject_id
    from meter_habits
    where score >= $threshold
),

logged as (
    select meter_id, ts, event_name
    from named_meter_events
    where ts >= $start and ts < $end and meter_id in (select meter_id from habits)
),

sightings as (
    select subject_id, items, min(ts) as first_at, max(ts) as last_at
    from habits
    join logged using (meter_id)
    where list_contains(items, event_name)
    group by subject_id, items, meter_id, local_day(ts)
    having count(distinct event_name) = len(items)
),

spans as (
    select subject_id, items, min(first_at) as first_at, max(last_at) as last_at
    from sightings
    group by all
),

findings as (
    select
        subject_id,
        items,
        max(score) as score,
        if(
            subject_id is null,
            format(
                '{:,} of {:,} meters often log {}, which the rest seldom do: look for a common cause.',
                count(*), $fleet_size, listed(items)
            ),
            format(
                'Meter {} logged {} on {} of {} days, where chance gives {}; {} of the other {:,} meters {} so often.',
                subject_id,
                listed(items) || if(len(items) > 1, ' together', ''),
                max(day_count),
                max(transaction_count),
                if(
                    max(expected_support * transaction_count) < 1,
                    'less than one',
                    format('about {:.0f}', max(expected_support * transaction_count))
                ),
                if(max(meter_count) = 1, 'none', (max(meter_count) - 1)::varchar),
                $fleet_size - 1,
                if(max(meter_count) > 2, 'do', 'does')
            )
        ) as summary
    from habits
    group by subject_id, items
),

-- A finding that an earlier run raised keeps its id and its start while the mined days move on.
continued as (
    select findings.*, first_at, last_at, events.event_id
    from findings
    join spans on spans.subject_id is not distinct from findings.subject_id and spans.items = findings.items
    left join (
        select event_id, meter_id, started_at
        from events
        where method = 'itemsets' and detector = 'recurring' and ended_at >= $start and started_at < $end
    ) as events on events.meter_id = findings.subject_id
    qualify row_number() over (partition by findings.subject_id, findings.items order by events.started_at desc) = 1
),

identified as (
    select
        * replace (
            coalesce(
                event_id,
                if(
                    subject_id is null,
                    event_key('itemsets', 'recurring ' || to_json(items), null::timestamptz),
                    event_key('itemsets', 'recurring ' || subject_id, first_at)
                )
            ) as event_id
        )
    from continued
)

select
    identified.event_id,
    'itemsets' as method,
    'meter' as kind,
    'recurring' as detector,
    least(earlier.started_at, first_at) as started_at,
    least(earlier.detected_at, $end) as detected_at,
    greatest(earlier.ended_at, last_at) as ended_at,
    case
        when subject_id is null then 'low'
        when identified.score >= 4 * $threshold then 'high'
        when identified.score >= 2 * $threshold then 'medium'
        else 'low'
    end as severity,
    identified.score,
    subject_id as meter_id,
    transformer_id as location,
    identified.summary
from identified
left join events as earlier using (event_id)
left join meters on meters.meter_id = subject_id;
