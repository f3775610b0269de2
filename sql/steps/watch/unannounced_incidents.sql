-- One row: an incident that has events which are not in `_announced`.
-- It is news if the event that explains most is among them, and an update if another was announced before.
with fresh as (
    select
        incident_id,
        list(event_id order by position desc) filter (is_fresh) as fresh_event_ids,
        bool_or(is_fresh and position = 1) as is_news,
        not bool_and(is_fresh) as is_update
    from (select *, event_id not in (select event_id from _announced) as is_fresh from incident_events)
    group by incident_id
    having bool_or(is_fresh)
)

-- A ringdown that is no incident is no news, and is noted all the same.
select incidents.*, is_update, is_news and event_id is not null as is_news, fresh_event_ids
from incidents
right join fresh using (incident_id)
order by detected_at, incident_id
limit $most;
