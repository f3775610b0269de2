-- One row: the words for a bus of one model, as they stand in a sentence.
create view bus_labels as
select model_id, bus_id, 'bus ' || bus_id as label
from grid_buses;
