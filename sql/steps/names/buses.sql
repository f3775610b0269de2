-- One row: a bus of the model $model_id, with all that it is called.
select
    bus_id,
    bus.base_kv,
    list_distinct([bus.name, bus.mrid, called.label] || coalesce(alias.names, [])) as names,
    called.station,
    called.label
from grid_buses as bus
join bus_names as called using (model_id, bus_id)
left join aliases as alias on alias.element = 'bus' and alias.element_id = bus_id
where model_id = $model_id
order by bus.position;
