-- One row: a row of `readings`, from `_powered`: a terminal in one C37.118 frame, with its power worked out.
-- An angle means nothing without a synchronised clock, or when its phasor is zero.
select
    ts,
    sensor_id,
    terminal,
    bus_id,
    branch_id,
    phase,
    p_mw,
    q_mvar,
    v_kv,
    if(is_synchronised and v_kv > 0, v_angle_deg, null) as v_angle_deg,
    i_a,
    if(is_synchronised and i_a > 0, i_angle_deg, null) as i_angle_deg,
    frequency_hz,
    rocof_hz_per_s
from _powered
where coalesce(v_kv, i_a, frequency_hz) is not null;
