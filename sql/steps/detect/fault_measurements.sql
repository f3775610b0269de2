-- One row: a fault in `_findings`, with its place from `_locations`, its trip and breaker times, and its reclose.
with found as (
    select *, epoch(record_started_at) as record_s from _findings
),

fault as (
    -- A fault with no end has until the record's.
    select *, coalesce(end_s, 'infinity') as until_s from found where kind = 'fault'
),

-- A recorder of several bays names the bay in its signals. Those that name this one come first.
signals as (
    select
        number,
        channel,
        name,
        role,
        offset_s,
        is_on,
        onset_s,
        until_s,
        row(not contains(lower(name), lower(sensor_id)), role = 'operate', offset_s, channel) as preference
    from fault
    join breaker_signals using (record_id, record_started_at)
    where offset_s >= onset_s
),

trips as (
    select number, arg_min(name, preference) as trip_channel, arg_min(offset_s, preference) as tripped_s
    from signals
    where role in ('trip', 'operate') and is_on and offset_s <= until_s
    group by number
),

-- An auxiliary contact and its input filter can lag the main contacts by several cycles.
openings as (
    select number, arg_min(channel, preference) as channel, arg_min(offset_s, preference) as opened_s
    from signals
    where role = 'breaker' and offset_s between onset_s + 0.01 and until_s + 0.15
        and (until_s = 'infinity' or offset_s > until_s - 0.1)
    group by number
),

closings as (
    select
        number,
        -- No breaker recloses within 0.1 s. A contact that moves sooner has bounced.
        min(offset_s) filter (signals.channel = openings.channel and offset_s > opened_s + 0.1) as closed_s,
        min(offset_s) filter (role = 'reclose' and is_on and offset_s > until_s + 0.1) as commanded_s
    from signals
    left join openings using (number)
    group by number
),

-- Relays often begin a new record for the reclose, so these may lie in another.
sequels as (
    select
        fault.number,
        arg_min(later.number, later_s) filter (later.kind = 'fault') as next_number,
        min(later_s) filter (later.kind = 'fault') as next_fault_s,
        min(later_s) filter (later.was_dead) as energised_s,
        arg_min(later.event_id, later_s) filter (later.was_dead) as closing_event_id
    from fault
    join found as later
        on later.sensor_id = fault.sensor_id
        and later.record_s + later.onset_s - fault.record_s between fault.end_s and fault.end_s + $longest_dead_time_s,
    lateral (select later.record_s - fault.record_s + later.onset_s as later_s)
    group by fault.number
),

timed as (
    select
        fault.*,
        trip_channel,
        tripped_s,
        opened_s,
        next_number,
        if(is_dead_after or opened_s is not null, closing_event_id, null) as closing_event_id,
        end_s is not null and (is_dead_after or opened_s is not null) as has_opened,
        -- The current knows best when the breaker closed, then its contact. A command may not have been obeyed.
        if(has_opened, coalesce(least(returned_s, energised_s), closed_s), null) as reclosed_s,
        if(has_opened, coalesce(reclosed_s, commanded_s), null) as dead_until_s,
        case
            -- A fault within a second is the same one striking again.
            when next_fault_s < dead_until_s + 1 then false
            when reclosed_s = energised_s or reclosed_s + 0.1 < epoch(records.ended_at) - record_s then true
        end as reclose_held
    from fault
    join records using (record_id)
    left join trips using (number)
    left join openings using (number)
    left join closings using (number)
    left join sequels using (number)
),

restrikes as (
    select next_number as number, min(event_id) as first_event_id from timed where not reclose_held group by 1
)

select
    timed.event_id,
    timed.record_id,
    timed.record_started_at,
    timed.voltage_sensor_id,
    timed.current_a,
    timed.is_saturated,
    trip_channel,
    tripped_s - timed.onset_s as trip_s,
    if(has_opened, timed.end_s - tripped_s, null) as breaker_s,
    opened_s - timed.onset_s as contact_s,
    has_opened,
    dead_until_s - timed.end_s as dead_time_s,
    reclose_held,
    first_event_id is not null as is_reclose,
    line_id,
    position,
    _locations.method as location_method,
    uncertainty * length_km as uncertainty_km,
    nullif(resistance_ohm, 'nan') as resistance_ohm,
    share * length_km as distance_km,
    branch_id,
    coalesce(first_event_id, other.event_id) as same_as_event_id,
    closing_event_id
from timed
left join restrikes using (number)
left join line_ends using (sensor_id)
left join (select line_id, length_km from lines) using (line_id)
left join _locations using (number)
left join (select number as other_number, event_id from _findings) as other using (other_number);
