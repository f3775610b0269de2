-- One row: the longest line among the planted outages, with its impedance in ohms.
select
    labels.started_at,
    branch_id,
    coalesce(near.station, near.name, 'bus ' || from_bus_id) as near_name,
    coalesce(far.station, far.name, 'bus ' || to_bus_id) as far_name,
    near.base_kv,
    r_pu * near.base_kv ^ 2 / base_mva as r_ohm,
    x_pu * near.base_kv ^ 2 / base_mva as x_ohm
from labels
join branches using (branch_id)
join buses as near on near.bus_id = from_bus_id
join buses as far on far.bus_id = to_bus_id
cross join (select any_value(base_mva) as base_mva from grid_snapshots)
where labels.kind = 'line_outage' and near.base_kv = far.base_kv and near_name <> far_name
order by x_ohm desc, labels.started_at
limit 1;
