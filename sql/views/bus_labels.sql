-- One row: the words for a bus of one model, as they stand in a sentence. `bus_names` has their parts.
create view bus_labels as
select model_id, bus_id, label
from bus_names;
