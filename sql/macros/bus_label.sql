-- `bus_label(id)`: a bus's name and id in the current model, such as "ALDER 110 kV (bus 1)".
create macro bus_label(id) as
    coalesce((select _label from (select bus_id as _id, label as _label from buses) where _id = id), 'bus ' || id);
