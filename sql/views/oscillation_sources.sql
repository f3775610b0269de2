-- One row: the side that a sustained oscillation's energy comes from, as seen by the sensor that carries most.
-- If that sensor's lines carry off far more than they bring, the source is at its bus or behind it, and
-- `terminal` is NULL. Otherwise the source lies beyond the terminal that brings most. Sparse sensors say no more.
create view oscillation_sources as
with flows as (
    select event_id, sensor_id, terminal, bus_id, branch_id, energy_flow_mw_rad_per_s as energy_flow
    from oscillation_shapes
    where energy_flow_mw_rad_per_s is not null
),

sensors as (
    select
        event_id,
        sensor_id,
        sum(greatest(energy_flow, 0)) as outflow,
        sum(greatest(-energy_flow, 0)) as inflow,
        first({terminal: terminal, bus_id: bus_id, branch_id: branch_id} order by energy_flow, terminal) as inlet
    from flows
    group by event_id, sensor_id
)

select
    event_id,
    sensor_id,
    inlet.bus_id as bus_id,
    if(outflow > 2 * inflow, null, inlet.terminal) as terminal,
    if(outflow > 2 * inflow, null, inlet.branch_id) as branch_id,
    greatest(outflow, inflow) as energy_flow_mw_rad_per_s
from sensors
qualify row_number() over (partition by event_id order by greatest(outflow, inflow) desc, sensor_id) = 1;
