-- One row: an incident of the period, numbered by `item` in the order in which an operator would take them up.
-- One with a reason in `set_aside` needs no attention. The rest of each group is counted but not listed.
with recent as (
    select *, list_position(['high', 'medium', 'low'], severity) as urgency
    from incidents
    join incident_history using (incident_id)
    where day between $first_day - 1 and $last_day
),

found as (
    select * from recent where day >= $first_day
),

members as (
    select incident_id, position, event_id, method, started_at
    from incident_events
    join events using (event_id)
    semi join found using (incident_id)
),

ticks as (
    select method, ts
    from tick_scores
    where ts >= $start and ts < $end and method in $flow_methods
        and ts >= (select min(ts) - interval 1 day from switching where ts >= $start and ts < $end)  -- None, if none.
),

-- What was announced since the tick before the event.
announced as (
    select event_id, listed(list_sort(list(distinct coalesce(label, 'line ' || branch_id)))) as switched
    from members
    asof join ticks as tick on tick.method = members.method and tick.ts < members.started_at
    join switching on switching.ts > tick.ts and switching.ts <= members.started_at
    left join (from branch_labels where model_id = model_at($end)) using (branch_id)
    group by event_id
),

-- A method that does not read the switching log is bound to raise an alarm at planned switching.
expected as (
    select incident_id
    from members
    left join announced using (event_id)
    group by incident_id
    having bool_and(switched is not null and method in $methods_without_switching)
),

repeating_meters as (
    select meter_id, today.day
    from meter_day_scores as today
    join meter_day_scores as yesterday using (meter_id)
    where today.is_alarm and yesterday.is_alarm and yesterday.day = today.day - 1
        and list_has_all(yesterday.items, today.items)
),

-- A sensor that is still wrong, or a meter that logs what it did the day before, is no news. A second trip is.
unchanged as (
    select today.incident_id
    from found as today
    join recent as yesterday using (kind, place)
    where yesterday.day = today.day - 1 and yesterday.urgency <= today.urgency
        and (kind = 'bad_data' or (today.meter_id, today.day) in (select (meter_id, day) from repeating_meters))
),

judged as (
    select
        found.*,
        switched,
        list_position(['interruption', 'generator_trip', 'line_outage', 'fault', 'load_loss'], kind) as gravity,
        case
            when verdict = 'confirmed' then null
            when verdict = 'false_alarm' then 'false_alarm'
            when incident_id in (from expected) then 'announced'
            when incident_id in (from unchanged) then 'unchanged'
        end as set_aside
    from found
    left join announced using (event_id)
),

numbered as (
    select
        *,
        row_number() over (
            order by
                set_aside nulls first,
                -- The grid comes before meters, which wait for a visit, unless it is a trifle that put nothing out.
                case when gravity is not null then 1 when severity = 'low' then 3 when kind = 'meter' then 2 else 1 end,
                urgency,
                kind = 'meter',
                gravity,
                ended_at is not null,
                lost_mw desc,
                started_at,
                incident_id
        ) as item,
        count(*) over (partition by set_aside, severity) as like_count
    from judged
)

select * exclude (urgency, gravity)
from numbered
qualify row_number() over (partition by set_aside, severity order by item) <= $most
order by item
