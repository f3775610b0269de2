-- One row: one of the terminals, with its bus, and the model's names for that and for its branch.
with terminals as (
    select sensor_id, terminal, max(bus_id) as bus_id, max(branch_id) as branch_id
    from readings
    where ts >= $start and ts < $end and sensor_id in $sensor_ids and [sensor_id, terminal] in $terminals
    group by sensor_id, terminal
)

select terminals.*, bus.short_name as bus_name, far.short_name as far_name
from terminals
left join (from bus_names where model_id = model_at($onset)) as bus using (bus_id)
left join (from grid_branches where model_id = model_at($onset)) as line using (branch_id)
left join bus_names as far
    on far.model_id = line.model_id and far.bus_id = if(terminals.bus_id = from_bus_id, to_bus_id, from_bus_id)
order by sensor_id, terminal
