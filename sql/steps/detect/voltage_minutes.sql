-- One row: a terminal's voltages in one minute of `_readings`, in a form that adds up over files.
select
    sensor_id,
    terminal,
    epoch_us(ts) // 60000000 as minute,
    sum(coalesce(v_kv, v_pu)) as total,
    count(*) as readings,
    list_zip(min(ts, 5), min_by(coalesce(v_kv, v_pu), ts, 5))::struct(ts timestamptz, voltage double)[] as opening,
    bool_or(v_kv is not null) as is_in_kv
from _readings
where coalesce(v_kv, v_pu) > 0
group by sensor_id, terminal, minute;
