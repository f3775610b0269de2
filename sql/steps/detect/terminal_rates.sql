-- One row: a terminal in `_readings`, what it measures, and its first times, from which its rate follows.
select
    sensor_id,
    terminal,
    any_value(bus_id) as bus_id,
    any_value(branch_id) as branch_id,
    any_value(phase) as phase,
    list_filter(
        [
            if(count(p_mw) > 0, 'p_mw', null),
            if(count(q_mvar) > 0, 'q_mvar', null),
            if(count(i_a) > 0, 'i_a', null),
            if(count(i_pu) > 0, 'i_pu', null),
            if(count(v_kv) > 0, 'v_kv', null),
            if(count(v_pu) > 0, 'v_pu', null),
            if(count(v_angle_deg) > 0, 'v_angle_deg', null),
            if(count(frequency_hz) > 0, 'frequency_hz', null)
        ],
        lambda name: name is not null
    ) as quantities,
    min(epoch_us(ts), 64) as first_times_us
from _readings
group by sensor_id, terminal
order by sensor_id, terminal;
