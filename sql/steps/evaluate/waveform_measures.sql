-- One row: how the alarms in `_alarms` compare with the labels of the records in `_records`.
-- An alarm finds a label if it is raised during it, or up to a cycle after. A record with no label is quiet.
with known as (
    select
        row_number() over (order by record_id, labels.started_at, kind) as label,
        record_id,
        location,
        epoch_us(labels.started_at) as started_us,
        epoch_us(coalesce(labels.ended_at, _records.ended_at)) + 1e6 / coalesce(frequency_hz, 50) as ended_us
    from known_events as labels
    join _records using (record_id)
),

matches as (
    select
        alarm_id,
        label,
        (detected_us - started_us) / 1e6 as delay_s,
        if(known.location is null, null, _alarms.location is not distinct from known.location) as names_place
    from _alarms
    join known using (record_id)
    where detected_us between started_us - 1e6 * $tolerance_s and ended_us + 1e6 * $tolerance_s
),

found as (
    select greatest(min(delay_s), 0) as delay_s, arg_min(names_place, delay_s) as names_place
    from matches
    group by label
)

select
    (select count(*) from _alarms) as events,
    (select count(distinct alarm_id) from matches) / nullif((select count(*) from _alarms), 0) as precision,
    count(*) / nullif((select count(*) from known), 0) as recall,
    avg(delay_s) as delay_s,
    avg(names_place::integer) as located
from found;
