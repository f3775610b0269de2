-- One row: a stored record whose file had the stem `$stem`, with its channels' names and roles.
select
    record_id,
    started_at,
    ended_at,
    digest,
    station,
    device,
    (
        select list((name, sensor_id, quantity, phase) order by channel)
        from waveform_channels as channels
        where channels.record_id = records.record_id
    ) as channels
from records
where record_id = $stem or starts_with(record_id, $stem || '@')
order by record_id;
