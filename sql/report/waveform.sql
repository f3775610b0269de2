-- One row: the lowest and highest sample of one of the bay's currents or voltages, in one of 400 equal steps.
with blocks as (
    select block, offsets_s
    from waveform_times
    where record_id = $record_id and offsets_s[-1] >= $first_s and offsets_s[1] < $last_s
),

channels as (
    select channel, quantity, phase, unit
    from waveform_channels
    where record_id = $record_id and sensor_id = if(quantity = 'voltage', $voltage_sensor_id, $current_sensor_id)
    order by channel
    limit 6
),

samples as (
    select channel, quantity, phase, unit, unnest(offsets_s) as offset_s, unnest(samples) as value
    from waveform_blocks
    join blocks using (block)
    join channels using (channel)
    where record_id = $record_id
)

select
    quantity,
    phase,
    unit,
    channel,
    floor(400 * (offset_s - $first_s) / ($last_s - $first_s))::integer as step,
    min(offset_s) as offset_s,
    min(value) as low,
    max(value) as high
from samples
where offset_s >= $first_s and offset_s < $last_s and isfinite(value)
group by quantity, phase, unit, channel, step
order by quantity, phase, channel, step
