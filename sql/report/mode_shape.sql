-- One row: a sensor's part in an oscillation, at its terminal that swings most.
-- Frequency shows the machines' own motion, so it is taken where there is one; then power, then voltage.
with swings as (
    select sensor_id, terminal, unnest([
        {preference: 1, quantity: 'frequency', amplitude: 1000 * frequency_amplitude_hz, phase_deg: frequency_phase_deg},
        {preference: 2, quantity: 'power', amplitude: p_amplitude_mw, phase_deg: p_phase_deg},
        {preference: 3, quantity: 'voltage', amplitude: 100 * v_amplitude_pu, phase_deg: v_phase_deg}
    ], recursive := true)
    from oscillation_shapes
    where event_id = $event_id
),

sensors as (
    select *
    from swings
    where preference = (select min(preference) from swings where amplitude > 0) and amplitude > 0
    qualify row_number() over (partition by sensor_id order by amplitude desc, terminal) = 1
)

select
    sensor_id,
    quantity,
    amplitude,
    (phase_deg - first_value(phase_deg) over (order by amplitude desc, sensor_id) + 540) % 360 - 180 as lead_deg
from sensors
order by amplitude desc, sensor_id;
