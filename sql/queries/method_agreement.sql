-- Which other methods raised an alarm when each outage or bad sensor began.
select
    events.started_at,
    events.kind,
    coalesce(branch_label(events.branch_id), sensor_label(events.sensor_id)) as subject,
    coalesce(list(distinct ticks.method order by ticks.method) filter (ticks.is_alarm), []) as also_seen_by
from events
left join tick_scores as ticks
    on ticks.ts between events.started_at and events.detected_at and ticks.method <> events.method
where events.kind in ('line_outage', 'bad_data')
group by events.event_id, events.started_at, events.kind, events.branch_id, events.sensor_id
order by events.started_at desc, events.event_id;
