-- One row: a trip, breaker or reclose signal changing state within a record, as `status_role` reads its name.
create view breaker_signals as
with roles as (
    select name, status_role(name) as role
    from (select distinct name from waveform_status_changes)
)

select record_id, record_started_at, channel, name, role, offset_s, is_on
from waveform_status_changes
join roles using (name)
-- A channel that is on at the first sample has a row there, and did not change.
where role is not null and offset_s > 1e-6;
