-- One row: how the incidents of one kind compare with what is known to have happened from $start up to $end.
-- An incident finds a label if it begins within $tolerance_s of it, or of the first scored time after it.
with scored_times as (
    select distinct ts from tick_scores where ts >= $start
),

known as (
    select
        row_number() over (order by started_at, kind, branch_id, bus_id, record_id) as label,
        kind,
        coalesce(if(record_id is not null, location, null), if(kind = 'line_outage', branch_id, null), bus_id) as place,
        started_at,
        started_at - to_seconds($tolerance_s) as earliest,
        -- An oscillation takes some cycles to show.
        greatest(started_at, if(record_id is null, scored_times.ts, null), if(kind = 'oscillation', ended_at, null))
            + to_seconds($tolerance_s) as latest
    from known_events
    asof left join scored_times on started_at <= scored_times.ts
    where started_at >= $start and started_at < $end
),

raised as (
    select *
    from incidents
    where started_at >= $start and started_at < $end and kind <> 'meter'
        -- With no log to go by, an incident that nobody has reviewed is neither right nor wrong.
        and (verdict is not null or exists (from labels))
),

causes as (
    select
        incident_id,
        event_id,
        coalesce(event_causes.rank, 1) as rank,
        coalesce(event_causes.kind, events.kind) as kind,
        coalesce(
            event_causes.branch_id, event_causes.bus_id, event_causes.sensor_id,
            if(events.record_id is null, events.branch_id, events.location)
        ) as place,
        event_causes.probability
    from incident_events
    semi join raised using (incident_id)
    join events using (event_id)
    left join event_causes using (event_id)
),

matches as (
    select label, incident_id, known.kind, known.place, epoch(raised.detected_at) - epoch(known.started_at) as delay_s
    from known
    join raised on raised.started_at between known.earliest and known.latest
),

right_causes as (
    select label, event_id, rank from matches join causes using (incident_id, kind, place)
),

by_label as (
    select
        kind,
        count(*) as known,
        count(delay_s) as found,
        count(*) filter (rank = 1) as named_first,
        count(*) filter (rank <= 3) as named_in_top_3,
        avg(delay_s) as delay_s
    from known
    left join (select label, greatest(min(delay_s), 0) as delay_s from matches group by label) using (label)
    left join (select label, min(rank) as rank from right_causes group by label) using (label)
    group by kind
),

by_incident as (
    select kind, count(*) as raised, count(*) filter (incident_id not in (select incident_id from matches)) as false_alarms
    from raised
    group by kind
),

by_sure_cause as (
    select kind, count(*) as sure, count(right_first.event_id) as sure_and_right
    from causes
    left join (select distinct event_id from right_causes where rank = 1) as right_first using (event_id)
    where rank = 1 and probability >= 0.9
    group by kind
)

select
    kind,
    coalesce(columns(['known', 'found', 'named_first', 'named_in_top_3', 'raised', 'false_alarms', 'sure', 'sure_and_right']), 0),
    delay_s
from by_label
full join by_incident using (kind)
full join by_sure_cause using (kind)
order by kind;
