-- One row: how the events of $method in `_events` compare with `_labels`.
-- An event finds a label if it starts during it, or is a run of alarms that covers its onset.
-- Precision is the share of events that find some label; the rest is about line outages.
with ticks as (
    select ts from tick_scores where method = $method
),

known as (
    select
        row_number() over (order by started_at, kind, branch_id, bus_id) as label,
        kind,
        branch_id,
        started_at,
        ticks.ts as onset,
        started_at - to_seconds($tolerance_s) as earliest,
        greatest(ticks.ts, ended_at) + to_seconds($tolerance_s) as latest
    from _labels
    asof left join ticks on _labels.started_at <= ticks.ts
),

raised as (
    select * from _events where method = $method
),

matches as (
    select
        raised.event_id,
        known.label,
        known.kind = 'line_outage' and raised.kind <> 'bad_data'
            and raised.started_at < greatest(known.latest, known.onset + interval 1 microsecond) as finds_outage,
        epoch(raised.detected_at) - epoch(known.started_at) as delay_s,
        raised.branch_id = known.branch_id as names_line
    from raised
    join known
        on raised.started_at between known.earliest and known.latest
        or (raised.kind = 'disturbance' and known.onset between raised.started_at and raised.ended_at)
),

outages as (
    select greatest(min(delay_s), 0) as delay_s, arg_min(names_line, delay_s) as names_line
    from matches
    where finds_outage
    group by label
)

select
    (select count(*) from raised) as events,
    (select count(distinct event_id) from matches) / nullif((select count(*) from raised), 0) as precision,
    count(*) / nullif((select count(*) from known where kind = 'line_outage'), 0) as recall,
    avg(delay_s) as delay_s,
    avg(names_line::integer) as located
from outages;
