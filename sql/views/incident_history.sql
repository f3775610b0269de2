-- One row: an incident's day and place, and the earlier incidents of its kind at that place.
-- `day` is that of the report which lists it: the day on which its leading event was detected.
-- `place_type` is `line`, `bus`, `sensor`, `meter` or `location`. Incidents judged false alarms are not counted as earlier ones.
create view incident_history as
with models as (
    select model_id, coalesce(valid_from, '-infinity') as valid_from from grid_snapshots
),

dated as (
    select
        incidents.incident_id,
        incidents.kind,
        incidents.started_at,
        incidents.verdict is distinct from 'false_alarm' as counts,
        -- A meter's day is judged at the midnight that ends it.
        local_day(events.detected_at - to_microseconds((incidents.kind = 'meter')::integer)) as day,
        coalesce(verdicts.branch_id, incidents.branch_id) as branch_id,
        incidents.bus_id,
        incidents.sensor_id,
        incidents.meter_id,
        incidents.location
    from incidents
    join events using (event_id)
    left join verdicts using (event_id)
),

placed as (
    select
        dated.*,
        case
            -- Frequency is the same everywhere, so what is known from it alone has no place.
            when kind = 'frequency' or kind in ('generator_trip', 'load_loss') and dated.bus_id is null then null
            when meter_id is not null then {type: 'meter', name: 'meter ' || meter_id}
            when kind = 'bad_data' then {type: 'sensor', name: 'sensor ' || sensor_id}
            when dated.branch_id is not null then {type: 'line', name: coalesce(branch_labels.label, 'line ' || dated.branch_id)}
            when dated.bus_id is not null then {type: 'bus', name: coalesce(bus_labels.label, 'bus ' || dated.bus_id)}
            when location is not null then {type: 'location', name: location}
            when sensor_id is not null then {type: 'sensor', name: 'sensor ' || sensor_id}
        end as place
    from dated
    asof left join models on dated.started_at >= models.valid_from
    left join branch_labels on branch_labels.model_id = models.model_id and branch_labels.branch_id = dated.branch_id
    left join bus_labels on bus_labels.model_id = models.model_id and bus_labels.bus_id = dated.bus_id
)

select
    incident_id,
    day,
    place.type as place_type,
    place.name as place,
    if(place.name is null, null, count(*) filter (counts) over earlier) as earlier_count,
    if(place.name is null, null, max(day) filter (counts) over earlier) as previous_day
from placed
window earlier as (
    partition by kind, place order by day, started_at, incident_id rows between unbounded preceding and 1 preceding
);
