-- One row: a sensor's voltage and frequency at one time, from `_readings` and their `_references`.
-- Voltages are shares of the reference. Frequency means nothing without voltage, or 15% off the nominal.
with shares as (
    select
        ts,
        sensor_id,
        phase,
        case
            when coalesce(v_kv, v_pu) = 0 then 0
            when $nominal then coalesce(v_pu, v_kv * if(phase is null, 1, sqrt(3)) / coalesce($nominal_kv, nullif(base_kv, 0)))
            when ts >= valid_from then coalesce(v_kv, v_pu) / reference
        end as share,
        frequency_hz,
        coalesce($nominal_hz, if(frequency_hz < 55, 50, 60)) as nominal_hz,
        rocof_hz_per_s
    from (select *, epoch_us(ts) // 60000000 as minute from _readings)
    left join _references using (sensor_id, terminal, minute)
    left join (select bus_id, base_kv from buses) using (bus_id)
    where coalesce(v_kv, v_pu, frequency_hz, rocof_hz_per_s) is not null
),

ticks as (
    select
        ts,
        sensor_id,
        -- A negative voltage is a device's mark for no value, and three times the reference a line coming alive.
        min(share) filter (share between 0 and 3) as lowest,
        max(share) filter (share between 0 and 3) as highest,
        list(phase) filter (share between 0 and $sag_pu) as low_phases,
        list(phase) filter (share between $swell_pu and 3) as high_phases,
        avg(frequency_hz) filter (abs(frequency_hz / nominal_hz - 1) < 0.15) as frequency_hz,
        avg(rocof_hz_per_s) as rocof_hz_per_s
    from shares
    group by ts, sensor_id
)

select
    * replace (
        if(highest < 0.5, null, frequency_hz) as frequency_hz,
        if(highest < 0.5, null, rocof_hz_per_s) as rocof_hz_per_s
    )
from ticks;
