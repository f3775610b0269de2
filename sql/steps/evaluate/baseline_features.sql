-- One row: a reading in `_readings` as its voltage and current phasors, or its P and Q where it has no voltage.
with completed as (
    select
        *,
        radians(v_angle_deg) as angle,
        coalesce(q_mvar, 0) as q,
        coalesce((select base_mva from current_model), 100) as base
    from _readings
)

select
    epoch_us(ts) as us,
    sensor_id,
    terminal,
    v_pu * cos(angle) as v_real,
    v_pu * sin(angle) as v_imag,
    coalesce((p_mw * cos(angle) + q * sin(angle)) / nullif(v_pu, 0) / base, p_mw / base) as i_real,
    coalesce((p_mw * sin(angle) - q * cos(angle)) / nullif(v_pu, 0) / base, q / base) as i_imag
from completed
order by us, sensor_id, terminal;
