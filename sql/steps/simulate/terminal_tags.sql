-- One row: an end of a branch of the current model, with a historian's tag for it, such as ALDER.BIRCH.CKT1.
with places as (
    select
        bus_id,
        -- Its voltage tells a bus from others of its name.
        replace(called || if(count(*) over (partition by called) > 1, format(' {:g}', base_kv), ''), ' ', '_')
            as place
    from (select *, coalesce(name, if(starts_with(bus_id, 'star-'), bus_id, null)) as called from buses)
),

ends as (
    select branch_id, name, circuit, from_bus_id as bus_id, to_bus_id as far_bus_id from branches
    union all
    select branch_id, name, circuit, to_bus_id, from_bus_id from branches
)

select ends.bus_id, branch_id, name as line, near.place || '.' || far.place || '.CKT' || coalesce(circuit, '1') as tag
from ends
join places as near on near.bus_id = ends.bus_id
join places as far on far.bus_id = ends.far_bus_id;
