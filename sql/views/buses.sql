-- One row: a bus of the current model. The columns are those of `grid_buses`, with aliases applied.
-- `label` is its name and id as they stand in a sentence.
create view buses as
select
    bus_id,
    bus.kind,
    bus.base_kv,
    bus.area,
    bus.zone,
    bus.load_mw,
    bus.load_mvar,
    bus.shunt_mw,
    bus.shunt_mvar,
    bus.v_pu,
    bus.v_angle_deg,
    called.name,
    called.station,
    bus.mrid,
    called.latitude_deg,
    called.longitude_deg,
    called.label
from grid_buses as bus
join bus_names as called using (model_id, bus_id)
where model_id = (select model_id from current_model);
