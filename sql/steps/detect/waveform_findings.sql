-- One row: the event for one row of `_findings`, with its sensors' shares.
with timed as (
    select
        *,
        waveform_time(record_started_at, onset_s) as started_at,
        ' on phase' || if(len(phases) > 1, 's ', ' ') || listed(string_split(phases, '')) as on_phases,
        case location when 'upstream' then ' upstream of the feeder' when 'trunk' then ' on the trunk'
            else ' in ' || location end as place,
        case
            when kind = 'disturbance' or abs(voltage_pu - 1) < 0.01 then null
            else printf('; the voltage %s to %.0f%%', if(voltage_pu < 1, 'fell', 'rose'), 100 * voltage_pu)
        end as voltage,
        case
            when $method = 'congo2' then null
            when end_s is null then '; no end was recorded'
            when end_s - onset_s < 0.001 then '; it lasted under 1 ms'
            else printf('; it lasted %.0f ms', 1000 * (end_s - onset_s))
        end as lasting
    from _findings
)

select
    event_key($method, record_id, started_at) as event_id,
    $method as method,
    kind,
    started_at,
    waveform_time(record_started_at, detected_s) as detected_at,
    waveform_time(record_started_at, end_s) as ended_at,
    case
        when kind in ('fault', 'interruption') then 'high'
        when kind in ('sag', 'swell') or is_strong then 'medium'
        else 'low'
    end as severity,
    score,
    sensor_id,
    record_id,
    location,
    phases,
    detector,
    abs(voltage_pu - 1) as depth_pu,
    concat(
        upper(kind[1]), kind[2:], on_phases, place, ', seen best by ', sensor_id, ' in record ', record_id,
        voltage, lasting, '.'
    ) as summary,
    record_started_at,
    sensor_ids,
    contributions
from timed;
