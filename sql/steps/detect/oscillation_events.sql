-- One row: an event, from the oscillations or ringdowns in `_found` and their `oscillation_shapes`.
with named_buses as (
    select bus_id, label from bus_labels where model_id = (select model_id from current_model)
),

named_branches as (
    select branch_id, label from branch_labels where model_id = (select model_id from current_model)
),

sources as (
    select
        event_id,
        if(source.terminal is null, source.bus_id, null) as bus_id,
        case
            when source.terminal is null then 'at or behind ' || coalesce(near.label, sensor_label(sensor_id))
            when far.label is not null then format('at or beyond {}, as seen from {}', far.label, near.label)
            else format('beyond terminal {} of {}', source.terminal, sensor_label(sensor_id))
        end as side
    from oscillation_sources as source
    left join branches using (branch_id)
    left join named_buses as near on near.bus_id = source.bus_id
    left join named_buses as far on far.bus_id = if(from_bus_id = near.bus_id, to_bus_id, from_bus_id) and near.bus_id is not null
),

described as (
    select
        found.*,
        shape.branch_id,
        damping_ratio < $poor_damping as is_poorly_damped,
        case quantity
            when 'p_mw' then format('±{} MW', if(amplitude < 10, format('{:.1f}', amplitude), format('{:,.0f}', amplitude)))
            when 'frequency_hz' then format('±{:,.0f} mHz in frequency', 1000 * amplitude)
            when 'v_pu' then format('±{:.2g}% in voltage', 100 * amplitude)
            when 'v_kv' then format('±{:.3g} kV', amplitude)
            when 'i_a' then format('±{:,.0f} A', amplitude)
            else format('±{:.2g} pu in current', amplitude)
        end as size,
        if(
            quantity in ('p_mw', 'i_a', 'i_pu') and named_branches.label is not null,
            'on ' || named_branches.label,
            'at ' || sensor_label(found.sensor_id)
        ) as place
    from _found as found
    left join oscillation_shapes as shape using (event_id, sensor_id, terminal)
    left join named_branches using (branch_id)
)

select
    event_id,
    'oscillations' as method,
    if(detector = 'ringdown', 'power_swing', 'oscillation') as kind,
    started_at,
    detected_at,
    ended_at,
    case
        when detector = 'ringdown' then if(is_poorly_damped, 'medium', 'low')
        when score >= 20 then 'high'
        when score >= 4 then 'medium'
        else 'low'
    end as severity,
    score,
    sensor_id,
    branch_id,
    sources.bus_id,
    side as location,
    detector,
    oscillation_hz,
    damping_ratio,
    if(
        detector = 'ringdown',
        format(
            'The grid swung at {:.2f} Hz, by {} {}, with {:.1f}% damping{}.',
            oscillation_hz, size, place, 100 * damping_ratio, if(is_poorly_damped, ', which is poor', '')
        ),
        concat(
            format('An oscillation at {:.2f} Hz reached {} {}', oscillation_hz, size, place),
            coalesce(', for ' || spoken_duration(epoch(ended_at - started_at)), ', with no end seen'),
            coalesce('. Its source lies ' || side, ''),
            '.'
        )
    ) as summary
from described
left join sources using (event_id)
order by started_at, event_id;
