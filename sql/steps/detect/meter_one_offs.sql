-- One row: an event for a meter's day, from $start up to $end, whose score raised an alarm.
with alarms as (
    select meter_id, day, items, score
    from meter_day_scores
    where is_alarm and first_at >= $start and first_at < $end
),

logged as (
    select meter_id, ts, event_name
    from named_meter_events
    where ts >= $start and ts < $end and meter_id in (select meter_id from alarms)
),

timed as (
    select alarms.meter_id, day, items, score, min(ts) as started_at, max(ts) as ended_at
    from alarms
    join logged on logged.meter_id = alarms.meter_id and local_day(ts) = day
    where list_contains(items, event_name)
    group by all
)

select
    event_key('itemsets', 'one_off ' || meter_id, timezone('UTC', day::timestamp)) as event_id,
    'itemsets' as method,
    'meter' as kind,
    'one_off' as detector,
    started_at,
    timezone(warehouse_timezone(), (day + 1)::timestamp) as detected_at,
    ended_at,
    case when score >= 9 then 'high' when score >= 6 then 'medium' else 'low' end as severity,
    score,
    meter_id,
    transformer_id as location,
    format(
        'Meter {} logged {} on {}; chance makes {} as unusual.',
        meter_id,
        listed(items),
        day,
        if(
            score >= 9,
            'fewer than one meter-day in a billion',
            format('about one meter-day in {:,}', round(pow(10, least(score, 9)), -floor(score)::integer)::bigint)
        )
    ) as summary
from timed
left join meters using (meter_id)
order by started_at, meter_id;
