-- One row: one thing that happened, whichever methods and sensors saw it.
-- `event_id` is the event that explains most. The kind, the place, `probability` and `lost_mw` are that event's.
-- `detected_at` is when any method could first tell. `verdict` is an analyst's, on any of its events.
-- A well-damped ringdown with no other event is not an incident: grids swing like that at every switching.
create view incidents as
with members as (
    select incident_events.incident_id, position, events.*, verdicts.verdict
    from incident_events
    join events using (event_id)
    left join verdicts using (event_id)
),

leads as (
    select * from members where position = 1
),

gathered as (
    select
        incident_id,
        min(members.detected_at) as detected_at,
        -- Alarms that ran before an explained event do not move its onset.
        min(members.started_at) filter (members.kind <> 'disturbance' or members.position = 1) as started_at,
        -- Two lines that tripped together are out until both are back.
        bool_or(members.ended_at is null) filter (is_like_lead) as is_open,
        max(members.ended_at) filter (is_like_lead) as ended_at,
        -- A method that explains an event knows its severity better than one that only saw a change.
        min(list_position(['high', 'medium', 'low'], members.severity)) filter (
            leads.kind = 'disturbance' or members.kind <> 'disturbance' and leads.kind <> 'bad_data' or members.position = 1
        ) as urgency,
        list(members.summary order by members.position) filter (
            members.position > 1 and (
                is_like_lead and members.kind = 'line_outage'
                or members.kind = 'fault' and leads.kind <> 'fault'
                or members.detector = 'ringdown' and members.severity <> 'low'
            )
        ) as sequels,
        count(*) as event_count,
        count(distinct members.sensor_id) as sensor_count,
        coalesce(max(members.verdict) filter (members.verdict = 'confirmed'), any_value(leads.verdict)) as verdict
    from members
    join leads using (incident_id),
    lateral (select members.kind = leads.kind and members.method = leads.method as is_like_lead)
    group by incident_id
)

select
    incident_id,
    leads.event_id,
    leads.kind,
    gathered.started_at,
    gathered.detected_at,
    if(is_open, null, gathered.ended_at) as ended_at,
    ['high', 'medium', 'low'][urgency] as severity,
    leads.branch_id,
    leads.bus_id,
    leads.sensor_id,
    leads.record_id,
    leads.meter_id,
    leads.location,
    leads.probability,
    leads.lost_mw,
    event_count,
    gathered.verdict,
    concat_ws(
        ' ',
        leads.summary,
        sequels[1],
        -- One event of these kinds stands for all sensors, so a count of the others would mislead.
        if(
            sensor_count > 1 and coalesce(leads.detector, '') not in ('sustained', 'frequency_step'),
            format('Seen at {} sensors.', sensor_count),
            null
        )
    ) as summary
from gathered
join leads using (incident_id)
where not (event_count = 1 and leads.detector is not distinct from 'ringdown' and leads.severity = 'low');
