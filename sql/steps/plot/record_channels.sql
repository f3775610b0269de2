-- One row: a channel of the record to draw: the sensor's phases, then the first eight that belong to no sensor.
select channel, name, quantity, phase, coalesce(unit, '') as unit, sensor_id is not null as is_phase
from waveform_channels
where record_id = $record_id and (sensor_id = $sensor_id or sensor_id is null)
qualify is_phase or row_number() over (partition by is_phase order by channel) <= 8
order by is_phase desc, quantity desc, channel;
