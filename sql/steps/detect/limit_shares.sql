-- One row: a row of `_readings` that has a level, with its voltage as a share of its `_references`.
with shares as (
    select
        ts,
        sensor_id,
        phase,
        case
            when coalesce(v_kv, v_pu) = 0 then 0
            when $nominal then coalesce(
                v_pu, v_kv * if(phase is null, 1, sqrt(3)) / coalesce($nominal_kv, nullif(base_kv, 0))
            )
            when ts >= valid_from then coalesce(v_kv, v_pu) / reference
        end as share,
        frequency_hz,
        coalesce($nominal_hz, if(frequency_hz < 55, 50, 60)) as nominal_hz,
        rocof_hz_per_s
    from (select *, epoch_us(ts) // 60000000 as minute from _readings)
    left join _references using (sensor_id, terminal, minute)
    left join (select bus_id, base_kv from buses where $nominal) using (bus_id)
    where coalesce(v_kv, v_pu, frequency_hz, rocof_hz_per_s) is not null
)

select
    * replace (
        -- A negative voltage is a device's mark for no value, and three times the reference a line coming alive.
        if(share between 0 and 3, share, null) as share,
        if(abs(frequency_hz - nominal_hz) < 0.15 * nominal_hz, frequency_hz, null) as frequency_hz
    )
from shares;
