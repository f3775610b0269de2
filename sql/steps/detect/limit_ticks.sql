-- One row: a sensor's voltage and frequency at one time, from `_shares`. Frequency means nothing without voltage.
with ticks as (
    select
        ts,
        sensor_id,
        min(share) as lowest,
        max(share) as highest,
        list(phase) filter (share <= $sag_pu) as low_phases,
        list(phase) filter (share >= $swell_pu) as high_phases,
        avg(frequency_hz) as frequency_hz,
        avg(rocof_hz_per_s) as rocof_hz_per_s
    from _shares
    group by ts, sensor_id
)

select
    * replace (
        if(highest < 0.5, null, frequency_hz) as frequency_hz,
        if(highest < 0.5, null, rocof_hz_per_s) as rocof_hz_per_s
    )
from ticks;
