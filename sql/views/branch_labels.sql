-- One row: the words for a branch of one model, as they stand in a sentence.
create view branch_labels as
select model_id, branch_id, format('line {} (bus {} to bus {})', branch_id, from_bus_id, to_bus_id) as label
from grid_branches;
