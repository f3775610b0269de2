-- One row: a finding in `_found`, with the id that its event will have.
select event_key($method, record_id, waveform_time(record_started_at, onset_s)) as event_id, *
from _found;
