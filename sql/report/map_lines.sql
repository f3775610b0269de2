-- One row: two positions that a branch joins, from the highest voltage.
with placed as (
    select bus_id, base_kv, [longitude_deg, latitude_deg] as position
    from bus_names
    where model_id = model_at($moment) and longitude_deg is not null and latitude_deg is not null
)

select least(near.position, far.position) as one, greatest(near.position, far.position) as other, max(near.base_kv) as kv
from grid_branches
join placed as near on near.bus_id = from_bus_id
join placed as far on far.bus_id = to_bus_id
where model_id = model_at($moment) and near.position <> far.position
group by one, other
order by kv desc, one, other
limit 10000
