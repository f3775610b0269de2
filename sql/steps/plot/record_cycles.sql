-- One row: one cycle of one of the sensor's phases, at its middle. Angles are taken from the first channel's, in the first cycle.
with cycles as (
    select channel, quantity, cycle, rms, fundamental_rms, angle_deg
    from waveform_cycles
    where record_id = $record_id and sensor_id = $sensor_id
),

reference as (
    select first(angle_deg order by quantity desc, channel, cycle) as zero_deg from cycles
)

select
    1000 * (cycle + 0.5) / $frequency_hz as x,
    channel,
    rms,
    fundamental_rms,
    -- The angle of a dead phase is noise.
    if(fundamental_rms > 0.001 * max(fundamental_rms) over (partition by quantity), (angle_deg - zero_deg + 540) % 360 - 180, null)
        as angle_deg
from cycles
cross join reference;
