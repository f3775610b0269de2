-- One row: an event of $method in `_records`.
select event_id as alarm_id, record_id, epoch_us(detected_at) as detected_us, location
from events
semi join _records using (record_id)
where method = $method;
