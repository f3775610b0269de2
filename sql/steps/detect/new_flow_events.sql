-- One row: an event to store, because it begins from $first_at up to $end_at, or because the new alarms changed it.
with due as (
    select * from _events_after
    where started_at >= coalesce($first_at::timestamptz, '-infinity') and started_at < coalesce($end_at::timestamptz, 'infinity')
    union
    (select * from _events_after except select * from _events_before)
)

select * from due anti join events using (event_id) order by started_at, event_id;
