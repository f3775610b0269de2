-- One row: an event, with its candidates, from the signature detector's `_findings`.
-- An end that an earlier run saw after $period_end is kept.
with keyed as (
    select *, event_key('signature', if(kind = 'bad_data', sensor_id, kind), started_us) as event_id
    from _findings
),

ends as (
    select event_id, arg_max('bus ' || from_bus_id || ' to bus ' || to_bus_id, coalesce(valid_from, '-infinity')) as place
    from keyed
    join grid_branches on branch_id = candidates[1].branch_id
    join grid_snapshots using (model_id)
    where coalesce(valid_from <= started_us, true)
    group by event_id
),

described as (
    select
        keyed.*,
        coalesce(ended_us, later.ended_at) as ended_at,
        candidates[1] as best,
        ends.place,
        list_transform(
            list_filter(candidates[2:3], lambda other: other.probability >= 0.05),
            lambda other: 'line ' || other.branch_id || ' (' || percent(other.probability) || ')'
        ) as others
    from keyed
    left join ends using (event_id)
    left join (select event_id, ended_at from events where ended_at >= $period_end::timestamptz) as later using (event_id)
)

select
    event_id,
    'signature' as method,
    kind,
    started_us as started_at,
    detected_us as detected_at,
    ended_at,
    case
        when kind = 'line_outage' and (best.flow_mw >= 50 or ended_at is null) then 'high'
        when kind = 'bad_data' and ended_at is not null then 'low'
        else 'medium'
    end as severity,
    score,
    sensor_id,
    best.branch_id as branch_id,
    place as location,
    coalesce(best.probability, probability) as probability,
    if(kind = 'line_outage', best.flow_mw, null) as lost_mw,
    case kind
        when 'bad_data' then
            format('Sensor {} gave readings that the grid cannot explain ({} sure): a fault or false data.',
                sensor_id, percent(probability))
        when 'disturbance' then
            format('Flows changed near sensor {} in a way that fits no one line or sensor.', sensor_id)
        else
            format('Line {} ({}) {} about {:.0f} MW, {} sure{}.',
                best.branch_id,
                place,
                if(kind = 'line_outage', 'opened while carrying', 'closed with no entry in the log and took up'),
                best.flow_mw,
                percent(best.probability),
                if(len(others) > 0, '; or ' || array_to_string(others, ' or '), ''))
    end as summary,
    candidates
from described;
