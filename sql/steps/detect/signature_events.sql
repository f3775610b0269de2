-- One row: an event, with its causes and steps, from the signature detector's `_findings`.
-- An end is kept that an earlier run saw in readings after $period_end.
with keyed as (
    select
        *,
        causes[1] as best,
        event_key(
            'signature',
            if(causes[1].kind = 'bad_data', sensor_id, concat_ws(' ', causes[1].kind, nullif(position, 0))),
            started_us
        ) as event_id
    from _findings
),

causes as (
    select event_id, model_id, generate_subscripts(causes, 1) as rank, unnest(causes, recursive := true) from keyed
),

named as (
    select
        causes.*,
        case kind
            when 'generator_trip' then 'a generator at ' || bus_labels.label
            when 'load_loss' then 'load at ' || bus_labels.label
            when 'reactive_step' then 'a capacitor or reactor at ' || bus_labels.label
            when 'bad_data' then 'an error in ' || sensor_label(sensor_id)
            when 'disturbance' then 'something else'
            else branch_labels.label
        end as subject,
        coalesce(bus_labels.label, branch_labels.label) as place
    from causes
    left join branch_labels using (model_id, branch_id)
    left join bus_labels using (model_id, bus_id)
),

worded as (
    select
        event_id,
        any_value(subject) filter (rank = 1) as subject,
        any_value(place) filter (rank = 1) as place,
        string_agg('; or ' || subject || ' (' || percent(probability) || ')', '' order by rank)
            filter (rank in (2, 3) and probability >= 0.05) as alternatives
    from named
    group by event_id
),

described as (
    select
        keyed.*,
        worded.* exclude (event_id),
        coalesce(ended_us, later.ended_at) as ended_at,
        coalesce(abs(best.power), largest_mw) as size_mw,
        format(if(size_mw < 10, '{:.1f}', '{:,.0f}'), size_mw) as size,
        percent(best.probability) || ' sure' || coalesce(alternatives, '') as odds
    from keyed
    join worded using (event_id)
    left join (
        select event_id, ended_at from events
        where exists (from tick_scores where method = 'signature' and ts >= $period_end::timestamptz)
    ) as later using (event_id)
)

select
    event_id,
    'signature' as method,
    best.kind as kind,
    started_us as started_at,
    detected_us as detected_at,
    ended_at,
    case
        when best.kind = 'bad_data' then if(ended_at is null, 'medium', 'low')
        when best.kind = 'reactive_step' then if(size_mw >= 100, 'medium', 'low')
        when best.kind in ('line_outage', 'generator_trip', 'load_loss') then if(size_mw >= 50, 'high', 'medium')
        else if(size_mw >= 50 or best.kind = 'unlogged_switching', 'medium', 'low')
    end as severity,
    score,
    sensor_id,
    best.branch_id as branch_id,
    best.bus_id as bus_id,
    place as location,
    if(best.kind = 'disturbance', null, best.probability) as probability,
    if(best.kind in ('line_outage', 'generator_trip', 'load_loss'), best.power, null) as lost_mw,
    case best.kind
        when 'line_outage' then format('{} opened while carrying about {} MW, {}.', capitalised(subject), size, odds)
        when 'unlogged_switching' then
            format('{} closed with no entry in the log and took up about {} MW, {}.', capitalised(subject), size, odds)
        when 'generator_trip' then format('{} tripped from about {} MW, {}.', capitalised(subject), size, odds)
        when 'load_loss' then format('About {} MW of {} was lost, {}.', size, subject, odds)
        when 'reactive_step' then
            format('{} switched, {} about {} Mvar, {}.',
                capitalised(subject), if(best.power > 0, 'adding', 'taking away'), size, odds)
        when 'bad_data' then
            format('{} jumped by up to {} MW in a way that the grid cannot explain: a faulty sensor or false data, {}.',
                capitalised(sensor_label(sensor_id)), size, odds)
        else
            format('Flows near {} changed by up to {} MW in a way that fits no one line, generator, load or sensor{}.',
                coalesce(place, sensor_label(sensor_id)), size, coalesce(alternatives, ''))
    end as summary,
    causes,
    steps
from described;
