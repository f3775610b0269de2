-- One row: an event's place in an incident. `position` 1 is the event that explains most.
-- Each event follows the best explanation near it, and an incident is all that lead back to one event.
create view incident_events as
with recursive ranked as (
    select
        event_id,
        same_as_event_id,
        method,
        kind,
        severity,
        sensor_id,
        branch_id,
        record_id,
        started_at,
        detected_at,
        ended_at,
        is_cause(kind) as is_cause,
        row_number() over (
            order by
                not is_cause(kind),
                -- A ringdown follows whatever happened, and explains nothing.
                detector is not distinct from 'ringdown',
                -- What it did to the grid comes before what set it off, and a named place before none.
                list_position(['line_outage', 'fault', 'interruption', 'power_swing', 'frequency', 'sag', 'swell'], kind)
                    nulls last,
                kind in ('oscillation', 'switching'),
                probability is null,
                phases is null,
                if(kind = 'disturbance', list_position(['high', 'medium', 'low'], severity), 0),
                started_at,
                lost_mw desc,
                depth_pu desc,
                score desc,
                event_id
        ) as precedence
    from events
),

-- The stretches of time in which another event's onset may belong with this one.
-- 15 s covers an RTU's scan, a reclosing cycle and the swings after a trip. A meter's log has no such stretch.
stretches as (
    select 'onset' as stretch, started_at - interval 15 seconds as first_at, started_at + interval 15 seconds as last_at, *
    from ranked
    where kind not in ('meter', 'bad_data')
    union all
    select 'restoration', ended_at - interval 15 seconds, ended_at + interval 15 seconds, *
    from ranked
    where is_cause and kind not in ('meter', 'bad_data')
    union all
    -- An oscillation with no end yet is still going on, as `watch` sees it.
    select 'duration', started_at, coalesce(ended_at, detected_at + to_days(if(kind = 'oscillation', 1, 0))), *
    from ranked
    where (is_cause or kind = 'disturbance') and kind <> 'meter'
    union all
    -- Readings show the opening of a faulted line only at their next scan, and a relay's clock may be off.
    select 'next scan', started_at - interval 1 minute, started_at + interval 15 minutes, *
    from ranked
    where kind = 'fault' and branch_id is not null
),

-- Joining on ten-minute slots keeps the work in proportion to the number of events.
stretch_slots as (
    select *, unnest(generate_series(epoch_ms(first_at) // 600000, epoch_ms(last_at) // 600000)) as slot
    from stretches
),

onset_slots as (
    select *, epoch_ms(started_at) // 600000 as slot from ranked where kind <> 'meter'
),

ties as (
    select event.precedence as one, other.precedence as another
    from onset_slots as event
    join stretch_slots as other using (slot)
    where event.started_at between other.first_at and other.last_at and case other.stretch
        -- A method that names two causes in the readings can tell them apart at 2 s.
        when 'onset' then event.kind <> 'bad_data' and not (
            event.is_cause and other.is_cause and event.method = other.method and event.record_id is null
            and abs(epoch_ms(event.started_at) - epoch_ms(other.started_at)) > 2000
        )
        when 'restoration' then not event.is_cause
        when 'next scan' then event.kind = 'line_outage' and event.branch_id = other.branch_id
        when 'duration' then case other.kind
            -- An oscillation shakes every sensor. A small one can last for days, and must not hide a sag.
            when 'oscillation' then event.kind in ('disturbance', 'power_swing')
                or not event.is_cause and other.severity = 'high'
            -- A wrong sensor misleads the other methods.
            when 'bad_data' then not event.is_cause and event.sensor_id = other.sensor_id
            -- A run of alarms may have begun before the event that explains it.
            when 'disturbance' then event.method <> other.method
                and if(event.record_id is null, event.sensor_id = other.sensor_id, event.record_id = other.record_id)
            else event.kind = 'disturbance' and event.method <> other.method and event.sensor_id = other.sensor_id
        end
    end
    union all
    select event.precedence, other.precedence
    from ranked as event
    join ranked as other on other.event_id = event.same_as_event_id
),

leaders as (
    select greatest(one, another) as precedence, min(least(one, another)) as leader
    from ties
    where one <> another
    group by all
),

chains as (
    select precedence, precedence as root from ranked anti join leaders using (precedence)
    union all
    select leaders.precedence, chains.root from chains join leaders on leaders.leader = chains.precedence
)

select
    -- Named after what was known first, so that the id stays when a better explanation comes.
    event_key('incident', first_value(event_id) over (partition by root order by detected_at, event_id), null::timestamptz)
        as incident_id,
    event_id,
    (row_number() over (partition by root order by precedence))::integer as position
from chains
join ranked using (precedence);
