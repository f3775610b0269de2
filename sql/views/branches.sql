-- One row: a line, transformer or switch of the current model, before any switching.
-- The columns are those of `grid_branches`, with `charging_pu` for both ends' susceptance.
-- `name` and `label` are those of `branch_names`.
create view branches as
select
    branch_id,
    branch.from_bus_id,
    branch.to_bus_id,
    branch.r_pu,
    branch.x_pu,
    branch.from_b_pu + branch.to_b_pu as charging_pu,
    branch.tap_ratio,
    branch.shift_deg,
    branch.rating_mva,
    branch.in_service,
    called.name,
    branch.circuit,
    called.equipment,
    branch.mrid,
    called.label
from grid_branches as branch
join branch_names as called using (model_id, branch_id)
where model_id = (select model_id from current_model);
