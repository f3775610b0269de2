-- One row: a bus, branch or generator in the file `_given`, as a row of `aliases`.
-- What the file leaves unsaid stays as stored, so that names and positions can come in separate files.
with latest_ends as (
    select branch_id, arg_max(list_sort([from_bus_id, to_bus_id]), coalesce(valid_from, '-infinity')) as end_bus_ids
    from grid_branches
    join grid_snapshots using (model_id)
    group by branch_id
),

elements as (
    select
        case when branch_id is not null then 'branch' when unit is not null then 'generator' else 'bus' end as element,
        coalesce(branch_id, concat_ws(':', bus_id, unit)) as element_id,
        end_bus_ids,
        list(name order by row) filter (name is not null) as names,
        arg_max(station, row) as station,
        arg_max(latitude_deg, row) as latitude_deg,
        arg_max(longitude_deg, row) as longitude_deg
    from _given
    left join latest_ends using (branch_id)
    group by all
)

select
    given.element,
    given.element_id,
    given.end_bus_ids,
    coalesce(given.names, stored.names) as names,
    coalesce(given.station, stored.station) as station,
    coalesce(given.latitude_deg, stored.latitude_deg) as latitude_deg,
    coalesce(given.longitude_deg, stored.longitude_deg) as longitude_deg
from elements as given
left join aliases as stored
    on stored.element = given.element
    and stored.element_id = given.element_id
    and stored.end_bus_ids is not distinct from given.end_bus_ids;
