-- One row: the event for one row of `_findings`, with its sensors' shares. `_faults` has more on the faults.
with explained as (
    select
        _findings.* replace (
            -- A line that goes dead as its own breaker opens, with no fault, was switched off.
            if(
                kind = 'interruption' and not follows_fault and exists (
                    from breaker_signals as signal
                    where signal.record_id = _findings.record_id and role = 'breaker' and abs(offset_s - onset_s) < 0.15
                ),
                'switching',
                kind
            ) as kind
        ),
        _faults.* exclude (event_id, record_id, record_started_at, current_a),
        recloses.fault_event_id
    from _findings
    left join _faults using (event_id)
    left join (
        select closing_event_id as event_id, min(event_id) as fault_event_id from _faults group by closing_event_id
    ) as recloses using (event_id)
),

phrases as (
    select
        *,
        listed(string_split(phases, '')) as letters,
        case location when 'upstream' then ' upstream of the feeder' when 'trunk' then ' on the trunk'
            else ' in ' || location end as section,
        concat(section, ', seen best by ', sensor_id, ' in record ', record_id) as seen,
        case
            when kind = 'disturbance' or abs(voltage_pu - 1) < 0.01 then null
            else printf('; the voltage %s to %.0f%%', if(voltage_pu < 1, 'fell', 'rose'), 100 * voltage_pu)
        end as voltage,
        case
            when $method = 'congo2' or kind = 'switching' then null
            when end_s is null then '; no end was recorded'
            when end_s - onset_s < 0.001 then '; it lasted under 1 ms'
            else '; it lasted ' || spoken_duration(end_s - onset_s)
        end as lasting
    from explained
),

fault_phrases as (
    select
        *,
        case
            when phases is null then 'Fault'
            when len(phases) = 3 then 'Three-phase fault'
            when earth then if(len(phases) = 1, 'Phase ', 'Phases ') || letters || ' to earth'
            when len(phases) = 2 and not earth then format('Phase {} to phase {}', phases[1], phases[2])
            else if(len(phases) = 1, 'Fault on phase ', 'Fault on phases ') || letters
        end as fault_kind,
        case
            when position = 'behind' then format(' behind the relay at {}, not on {}', sensor_id, line_id)
            when position = 'beyond' then format(' beyond the far end of {}, seen from {}', line_id, sensor_id)
            when position is not null then format(
                ' on {}{}, {:.1f} km from {} (±{:.1f})',
                line_id, if(position = 'far_end', ' or just beyond it', ''), distance_km, sensor_id,
                greatest(uncertainty_km, 0.1)
            )
            else concat(if(fault_kind ilike '%fault%', '', ' fault'), seen)
        end as fault_place,
        if(current_a < 999.5, format(', {:.0f} A', current_a), format(', {:.1f} kA', current_a / 1000)) as amperes,
        case
            when current_a is null then concat(', with little fault current', lasting)
            when end_s is null then ', with no clearing recorded'
            else ', cleared in ' || spoken_duration(end_s - onset_s)
        end as clearing,
        ' (trip after ' || spoken_duration(trip_s) || coalesce(', breaker ' || spoken_duration(breaker_s), '') || ')'
            as tripping,
        case reclose_held when true then '; the reclose held after ' when false then '; the reclose failed after '
            else '; a reclose followed after ' end || spoken_duration(dead_time_s) as reclosing
    from phrases
)

select
    event_id,
    $method as method,
    kind,
    waveform_time(record_started_at, onset_s) as started_at,
    waveform_time(record_started_at, detected_s) as detected_at,
    waveform_time(record_started_at, end_s) as ended_at,
    case
        when kind in ('fault', 'interruption') or (kind in ('power_swing', 'switching') and voltage_pu < 0.5) then 'high'
        when kind in ('sag', 'swell', 'power_swing') or (is_strong and kind = 'disturbance') then 'medium'
        else 'low'
    end as severity,
    score,
    sensor_id,
    branch_id,
    record_id,
    location,
    phases,
    detector,
    abs(voltage_pu - 1) as depth_pu,
    distance_km,
    earth,
    coalesce(same_as_event_id, fault_event_id) as same_as_event_id,
    case kind
        when 'fault' then concat(
            fault_kind, fault_place, if(is_reclose, ', on reclosing', ''), amperes, clearing, tripping,
            if(position is null, voltage, ''), reclosing, '.'
        )
        when 'switching' then concat(
            case when fault_event_id is not null then 'Reclosed' when was_dead then 'Energised' else 'Switched off' end,
            seen, voltage, '.'
        )
        else concat(
            capitalised(replace(kind, '_', ' ')), ' on phase' || if(len(phases) > 1, 's ', ' ') || letters, seen,
            voltage, lasting, '.'
        )
    end as summary,
    record_started_at,
    sensor_ids,
    contributions
from fault_phrases;
