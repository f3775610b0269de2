-- One row: a meter's event with its name, or with its code where `event_codes` does not settle the name.
create view named_meter_events as
with stored as not materialized (select ts, meter_id, event_type, protocol from meter_events)

select ts, meter_id, event_type, event_name from with_event_names(stored);
