-- `with_event_names(events)`: the rows of a table like `meter_events`, as `named_meter_events` shows them.
create macro with_event_names(events) as table
with coded as (
    select
        logged.ts,
        logged.meter_id,
        logged.event_type,
        plain_code(logged.event_type) as code,
        upper(coalesce(logged.protocol, meters.protocol)) as protocol
    from query_table(events) as logged
    left join meters using (meter_id)
)

select
    coded.ts,
    coded.meter_id,
    coded.event_type,
    coalesce(exact.name, unversioned.name, general.name, coded.event_type) as event_name
from coded
left join event_codes as exact on exact.code = coded.code and exact.protocol = coded.protocol
-- A meter on `SMR 5.1` takes the meanings of `SMR`.
left join event_codes as unversioned
    on unversioned.code = coded.code and unversioned.protocol = rtrim(coded.protocol, '0123456789. _-')
left join (select code, name from event_codes where protocol is null) as general on general.code = coded.code;
