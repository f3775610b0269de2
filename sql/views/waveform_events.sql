-- One row: an event in a waveform record, with its onset as an offset into the record, and its duration.
create view waveform_events as
select
    event_id,
    method,
    record_id,
    kind,
    events.started_at,
    (epoch_us(events.started_at) - epoch_us(records.started_at)) / 1e6 as onset_s,
    (epoch_us(events.ended_at) - epoch_us(events.started_at)) / 1e6 as duration_s,
    phases,
    depth_pu,
    sensor_id,
    location,
    score,
    summary,
    earth,
    distance_km
from events
join records using (record_id);
