-- One row: the words for a branch of one model, as they stand in a sentence. `branch_names` has their parts.
create view branch_labels as
select model_id, branch_id, label
from branch_names;
