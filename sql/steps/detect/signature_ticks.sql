-- One row: a terminal of `_readings`, with lists of its value in each tick of the signature detector's clock.
-- PMU frames are averaged. Of slower readings the last is taken, since it may have to stand until the next.
-- A row that is zero in voltage and in power is a dropout, and is left out.
with ticks as (
    select
        sensor_id,
        terminal,
        (epoch_us(ts) + $lead_us) // $tick_us as tick,
        any_value(bus_id) as bus_id,
        any_value(branch_id) as branch_id,
        any_value(phase) as phase,
        max(epoch_us(ts)) as ts_us,
        count(*) * 250000 >= $tick_us as has_frames,
        if(has_frames, avg(p_mw), arg_max(p_mw, ts)) as p_mw,
        if(has_frames, avg(q_mvar), arg_max(q_mvar, ts)) as q_mvar,
        if(has_frames, avg(coalesce(v_pu, v_kv)), arg_max(coalesce(v_pu, v_kv), ts)) as voltage,
        avg(frequency_hz) as frequency_hz,
        arg_max_null(v_angle_deg, ts) as v_angle_deg  -- Angles turn with the frequency, so they have no useful mean.
    from _readings
    where (coalesce(v_pu, v_kv) = 0 and coalesce(p_mw, 0) = 0 and coalesce(q_mvar, 0) = 0) is not true
    group by sensor_id, terminal, tick
)

select
    sensor_id,
    terminal,
    bus_id,
    branch_id,
    phase,
    list(tick) as tick,
    list(ts_us) as ts_us,
    list(p_mw) as p_mw,
    list(q_mvar) as q_mvar,
    list(voltage) as voltage,
    list(frequency_hz) as frequency_hz,
    list(v_angle_deg) as v_angle_deg
from ticks
where bus_id is not null
group by sensor_id, terminal, bus_id, branch_id, phase
order by sensor_id, terminal, bus_id, branch_id;
