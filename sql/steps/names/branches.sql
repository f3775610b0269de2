-- One row: a branch of the model $model_id, with all that it is called.
select
    branch_id,
    branch.from_bus_id,
    branch.to_bus_id,
    -- A model that was stored without circuits has them counted.
    coalesce(branch.circuit, (row_number() over parallel)::varchar) as circuit,
    list_distinct([branch.name, branch.mrid, called.label] || coalesce(alias.names, [])) as names,
    called.label
from grid_branches as branch
join branch_names as called using (model_id, branch_id)
left join aliases as alias
    on alias.element = 'branch'
    and alias.element_id = branch_id
    and alias.end_bus_ids = list_sort([branch.from_bus_id, branch.to_bus_id])
where model_id = $model_id
window parallel as (partition by list_sort([branch.from_bus_id, branch.to_bus_id]) order by branch.position)
order by branch.position;
