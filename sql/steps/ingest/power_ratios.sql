-- One row: a series whose given power can be compared with that of its own voltage and current.
-- `_sample` holds readings, each with its `series` and with `mva`, the apparent power of its phasors.
with own as (
    select
        *,
        mva * cos(radians(v_angle_deg - i_angle_deg)) as computed_mw,
        if(phase is null, replace(terminal, 'bus', ''), regexp_replace(terminal, ':?[ABC]$', '')) as circuit
    from _sample
),

-- A total with no phasors of its own is compared with its three phases.
totalled as (
    select
        series,
        p_mw,
        q_mvar,
        coalesce(mva, if(phase is null and count(mva) over phases = 3, sum(mva) over phases, null)) as mva,
        if(own.mva is null, sum(computed_mw) over phases, computed_mw) as computed_mw,
        max(v_kv) over phases as v_kv
    from own
    window phases as (partition by ts, sensor_id, circuit)
),

compared as (
    select
        *,
        case
            -- At a lower power factor, a small error in an angle is a large one in P.
            when abs(computed_mw) > 0.3 * mva then abs(p_mw / computed_mw)
            when q_mvar is not null then sqrt(p_mw ^ 2 + q_mvar ^ 2) / mva
            -- With neither angles nor Q, P can only be shown to be too large.
            when abs(p_mw) > 100 * mva then abs(p_mw) / mva
        end as ratio
    from totalled
    where p_mw <> 0 and mva > 0
)

select
    series,
    quantile_cont(ratio, [0.25, 0.5, 0.75]) as quartiles,
    median(v_kv) as v_kv,
    coalesce(max(abs(q_mvar) / mva) > 100, false) as is_q_too_large
from compared
group by series
having 2 * count(ratio) > count(*)
order by series;
