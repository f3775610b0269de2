-- One row: an event's place in an incident. `rank` 1 is the event that explains most.
-- Each event follows the best explanation near it, and an incident is all that lead back to one event.
create view incident_events as
with recursive ranked as (
    select
        event_id,
        same_as_event_id,
        method,
        kind,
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
                -- What it did to the grid comes before what set it off, and a named place before none.
                list_position(['line_outage', 'fault', 'interruption', 'power_swing', 'frequency', 'sag', 'swell'], kind)
                    nulls last,
                kind in ('oscillation', 'switching'),
                probability is null,
                phases is null,
                started_at,
                lost_mw desc,
                depth_pu desc,
                score desc,
                event_id
        ) as precedence
    from events
),

-- A meter's log and a wrong sensor say nothing about what else happened at that time.
on_grid as (
    select * from ranked where kind not in ('meter', 'bad_data')
),

-- 15 s covers an RTU's scan, a reclosing cycle and the swings after a trip.
-- A method that names two causes in the readings can tell them apart at 2 s.
begun_together as (
    select event.precedence, leader.precedence as leader
    from on_grid as event
    join on_grid as leader
        on event.started_at between leader.started_at - interval 15 seconds and leader.started_at + interval 15 seconds
    where not (
        event.is_cause and event.method = leader.method and event.record_id is null
        and abs(epoch(event.started_at - leader.started_at)) > 2
    )
),

-- A restoration moves flows and voltages too, and begins no incident.
at_restoration as (
    select event.precedence, leader.precedence as leader
    from (select * from on_grid where not is_cause) as event
    join (select * from on_grid where is_cause) as leader
        on event.started_at between leader.ended_at - interval 15 seconds and leader.ended_at + interval 15 seconds
),

-- An oscillation shakes every sensor while it lasts, and a wrong sensor misleads the other methods.
while_lasting as (
    select event.precedence, leader.precedence as leader
    from (select * from ranked where not is_cause) as event
    join (select * from ranked where is_cause and kind <> 'meter') as leader
        on event.started_at between leader.started_at and coalesce(leader.ended_at, leader.detected_at)
    where leader.kind = 'oscillation'
        or (event.sensor_id = leader.sensor_id and (leader.kind = 'bad_data' or event.kind = 'disturbance'))
),

-- A run of alarms may have begun before the event that explains it.
within_alarms as (
    select event.precedence, leader.precedence as leader
    from (select * from ranked where kind = 'disturbance') as event
    join (select * from ranked where kind <> 'meter') as leader
        on leader.started_at between event.started_at and event.ended_at
    where event.method <> leader.method and event.record_id is not distinct from leader.record_id
        and (event.sensor_id = leader.sensor_id or event.record_id is not null)
),

-- Readings show the opening of a faulted line only at their next scan, and a relay's clock may be off.
on_one_line as (
    select event.precedence, leader.precedence as leader
    from (select * from ranked where kind = 'fault') as event
    join (select * from ranked where kind = 'line_outage') as leader using (branch_id)
    where leader.started_at between event.started_at - interval 1 minute and event.started_at + interval 15 minutes
),

declared as (
    select greatest(event.precedence, other.precedence) as precedence, least(event.precedence, other.precedence) as leader
    from ranked as event
    join ranked as other on other.event_id = event.same_as_event_id
),

leaders as (
    select precedence, min(leader) as leader
    from (
        select * from begun_together
        union all select * from at_restoration
        union all select * from while_lasting
        union all select * from within_alarms
        union all select * from on_one_line
        union all select * from declared
    )
    where leader < precedence
    group by precedence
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
    (row_number() over (partition by root order by precedence))::integer as rank
from chains
join ranked using (precedence);
