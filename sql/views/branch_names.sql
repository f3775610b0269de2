-- One row: the names of a branch of one model, with its aliases applied.
-- `name` is its own, or else one made of its ends, such as "ALDER–BIRCH 110 kV circuit 2". It is NULL if it has neither.
-- `label` stands in a sentence: "line ALDER–BIRCH 110 kV (branch 89)", or "line 89 (bus 55 to bus 128)" with no name.
create view branch_names as
with ends as (
    select
        branch.model_id,
        branch.branch_id,
        branch.from_bus_id,
        branch.to_bus_id,
        coalesce(branch.equipment, 'line') as equipment,
        branch.circuit,
        coalesce(alias.names[1], branch.name) as own_name,
        coalesce(near.short_name, far.short_name) is not null as has_named_end,
        coalesce(near.short_name, 'bus ' || near.bus_id) as from_name,
        coalesce(far.short_name, 'bus ' || far.bus_id) as to_name,
        [near.base_kv, far.base_kv] as levels_kv
    from grid_branches as branch
    -- Both ends always exist. With inner joins, the planner would first pair every bus with every other.
    left join bus_names as near on near.model_id = branch.model_id and near.bus_id = branch.from_bus_id
    left join bus_names as far on far.model_id = branch.model_id and far.bus_id = branch.to_bus_id
    left join aliases as alias
        on alias.element = 'branch'
        and alias.element_id = branch.branch_id
        and alias.end_bus_ids = list_sort([branch.from_bus_id, branch.to_bus_id])
),

routes as (
    select
        *,
        with_voltage(if(from_name = to_name, from_name, from_name || '–' || to_name), levels_kv) || coalesce(
            if(circuit <> '1' or count(*) over parallel > 1, ' circuit ' || circuit, null), ''
        ) as route
    from ends
    window parallel as (partition by model_id, list_sort([from_name, to_name]), list_sort(levels_kv))
),

named as (
    select
        *,
        -- A name such as "T1" or "12" does not say where the branch is, so its label gives its ends too.
        count(*) over (partition by model_id, own_name) > 1
        or not regexp_matches(own_name, '\pL{3}') as is_vague
    from routes
)

select
    model_id,
    branch_id,
    case
        when own_name is null and not has_named_end
            then format('line {} (bus {} to bus {})', branch_id, from_bus_id, to_bus_id)
        when own_name is null then format('{} {} (branch {})', equipment, route, branch_id)
        when is_vague then format('{} {}, {} (branch {})', equipment, own_name, route, branch_id)
        when starts_with(lower(own_name), equipment) then format('{} (branch {})', own_name, branch_id)
        else format('{} {} (branch {})', equipment, own_name, branch_id)
    end as label,
    coalesce(own_name, if(has_named_end, route, null)) as name,
    equipment,
    circuit,
    from_bus_id,
    to_bus_id
from named;
