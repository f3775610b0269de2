-- One row: a loss of generation or load, from `_courses`. It ends when frequency is back where it was.
with sized as (
    select
        *,
        nadir_hz < before_hz as is_fall,
        -- If frequency was back before it could settle, the response says nothing about the size.
        $response_mw_per_hz::double * nullif(greatest((settled_hz - before_hz) * sign(nadir_hz - before_hz), 0), 0) as size_mw,
        if(ended_at < started_at + interval 20 seconds, null, size_mw) as lost_mw
    from _courses
)

select
    event_id,
    'limits' as method,
    if(is_fall, 'generator_trip', 'load_loss') as kind,
    started_at,
    detected_at,
    ended_at,
    if(abs(nadir_hz - before_hz) >= $frequency_hz, 'high', 'medium') as severity,
    score,
    sensor_id,
    'frequency_step' as detector,
    lost_mw,
    concat(
        coalesce(
            format('About {:,.0f} MW of {} was lost', lost_mw, if(is_fall, 'generation', 'load')),
            if(is_fall, 'Generation was lost', 'Load was lost')
        ),
        format(': frequency {} by {:,.0f} mHz to {:.3f} Hz', if(is_fall, 'fell', 'rose'), 1000 * abs(nadir_hz - before_hz), nadir_hz),
        format(', at up to {:,.0f} mHz/s', 1000 * abs(rocof_hz_per_s)),
        format(if(sensor_count > 1, ', first at {}.', ', as {} alone saw it.'), sensor_label(sensor_id))
    ) as summary
from sized
order by started_at;
