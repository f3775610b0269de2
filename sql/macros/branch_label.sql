-- `branch_label(id)`: a branch's name and id in the current model, such as "line ALDER–BIRCH 110 kV (branch 89)".
create macro branch_label(id) as
    coalesce((select _label from (select branch_id as _id, label as _label from branches) where _id = id), 'line ' || id);
