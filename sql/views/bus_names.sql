-- One row: the names and position of a bus of one model, with its aliases applied.
-- `label` stands in a sentence: "ALDER 110 kV (bus 1)", or "bus 1" if it has no name.
-- `short_name` is for a drawing: the station's name, or the bus's if the station has several at that voltage, or NULL.
create view bus_names as
with aliased as (
    select
        bus.model_id,
        bus.bus_id,
        bus.base_kv,
        coalesce(alias.names[1], bus.name) as name,
        coalesce(alias.station, bus.station) as station,
        coalesce(alias.latitude_deg, bus.latitude_deg) as latitude_deg,
        coalesce(alias.longitude_deg, bus.longitude_deg) as longitude_deg,
        alias.names[1] as alias_name
    from grid_buses as bus
    left join aliases as alias on alias.element = 'bus' and alias.element_id = bus.bus_id
),

shortened as (
    select
        *,
        coalesce(
            alias_name,
            if(count(*) over (partition by model_id, station, base_kv) = 1, station, null),
            -- A name that is only a number would be mistaken for an id.
            if(regexp_full_match(name, '\d+'), null, name),
            station
        ) as short_name
    from aliased
)

select
    model_id,
    bus_id,
    coalesce(with_voltage(short_name, [base_kv]) || ' (bus ' || bus_id || ')', 'bus ' || bus_id) as label,
    name,
    short_name,
    station,
    base_kv,
    latitude_deg,
    longitude_deg
from shortened;
