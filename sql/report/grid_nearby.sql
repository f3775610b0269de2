-- One row: a branch within six of the suspected line or bus, in the grid as announced at the time.
with recursive state as (
    select model_id, open_branch_ids
    from topology_changes
    where ts is null or ts <= $onset
    order by ts desc nulls last
    limit 1
),

lines as (
    select branch_id, from_bus_id, to_bus_id, list_contains(open_branch_ids, branch_id) as is_open
    from grid_branches
    join state using (model_id)
),

links as (
    select unnest([from_bus_id, to_bus_id]) as bus_id, unnest([to_bus_id, from_bus_id]) as next_bus_id, branch_id
    from lines
),

reached as (
    select bus_id, 0 as hops from links where branch_id = $branch_id or bus_id = $bus_id
    union
    select next_bus_id, hops + 1 from reached join links using (bus_id) where hops < 6
),

nearest as (
    select branch_id, from_bus_id, to_bus_id, is_open, min(hops) as hops
    from lines
    join reached on bus_id in (from_bus_id, to_bus_id)
    group by all
    order by min(hops), branch_id
    limit 1000
),

named as (
    select bus_id, {name: short_name, label: label, position: [longitude_deg, latitude_deg]} as about
    from bus_names
    semi join state using (model_id)
)

select
    branch_id,
    label,
    from_bus_id,
    to_bus_id,
    is_open,
    near.about as from_bus,
    far.about as to_bus
from nearest
join (select branch_id, label from branch_labels semi join state using (model_id)) using (branch_id)
join named as near on near.bus_id = from_bus_id
join named as far on far.bus_id = to_bus_id
order by hops, branch_id
