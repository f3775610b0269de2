-- One row: a record that starts from `$start` up to `$end`, with its phase waveforms. NULL leaves a side open.
with phases as (
    select record_id, list((channel, sensor_id, quantity, phase, resolution) order by channel) as channels
    from waveform_channels
    where sensor_id is not null
        and record_started_at >= coalesce($start, '-infinity'::timestamptz)
        and record_started_at < coalesce($end, 'infinity'::timestamptz)
    group by record_id
)

select record_id, started_at, frequency_hz, nominal_hz, channels
from records
left join phases using (record_id)
where started_at >= coalesce($start, '-infinity'::timestamptz) and started_at < coalesce($end, 'infinity'::timestamptz)
order by started_at, record_id;
