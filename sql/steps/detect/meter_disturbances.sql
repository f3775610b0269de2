-- One row: an event for a day, from $start up to $end, on which many meters logged the same unusual types.
with scored as (
    select meter_id, day, first_at, shared_items
    from meter_day_scores
    where first_at >= $start and first_at < $end
),

struck as (
    select meter_id, day, first_at, unnest(shared_items) as event_name
    from scored
),

logged as (
    select meter_id, local_day(ts) as day, event_name, ts
    from named_meter_events
    where ts >= $start and ts < $end and meter_id in (select meter_id from struck)
        and ts >= (select min(first_at) from struck)
),

spans as (
    select day, count(distinct meter_id) as meter_count, min(ts) as started_at, max(ts) as ended_at
    from struck
    join logged using (meter_id, day, event_name)
    group by day
),

types as (
    select day, list(event_name order by meter_count desc, event_name) as items
    from (select day, event_name, count(*) as meter_count from struck group by all)
    group by day
),

places as (
    select day, transformer_id, count(distinct meter_id) as place_count
    from struck
    join meters using (meter_id)
    group by all
),

fleet as (
    select day, count(*) as fleet_size
    from scored
    group by day
)

select
    event_key('itemsets', 'shared', timezone('UTC', spans.day::timestamp)) as event_id,
    'itemsets' as method,
    'meter' as kind,
    'shared' as detector,
    started_at,
    timezone(warehouse_timezone(), (spans.day + 1)::timestamp) as detected_at,
    ended_at,
    if(meter_count >= 0.1 * fleet_size, 'medium', 'low') as severity,
    log10(meter_count) as score,
    transformer_id as location,
    format(
        '{:,} of {:,} meters{} logged {} on {}, which they seldom do: a shared disturbance.',
        meter_count,
        fleet_size,
        coalesce(', mostly under transformer ' || transformer_id || ',', ''),
        listed(items),
        spans.day
    ) as summary
from spans
join types using (day)
join fleet using (day)
left join places on places.day = spans.day and 2 * place_count > meter_count
order by started_at;
