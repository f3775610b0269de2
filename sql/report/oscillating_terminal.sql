-- One row: a reading at the terminal of the event's sensor that swings most.
select ts, terminal, p_mw, 1000 * frequency_hz as frequency_mhz, v_kv, 100 * v_pu as v_percent, i_a, i_pu
from readings
where ts >= $start and ts < $end and sensor_id = $sensor_id and terminal = (
    select terminal
    from oscillation_shapes
    where event_id = $event_id and sensor_id = $sensor_id
    order by p_amplitude_mw desc nulls last, v_amplitude_pu desc nulls last, terminal
    limit 1
)
order by ts;
