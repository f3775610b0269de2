-- One row: a possible cause of the event, from the likeliest. An event that an earlier release stored has only lines.
with causes as (
    select rank, kind, branch_id, bus_id, sensor_id, probability, lost_mw
    from event_causes
    where event_id = $event_id
    union all
    select rank, $kind, branch_id, null, null, probability, flow_mw
    from event_candidates
    where event_id = $event_id and not exists (from event_causes where event_id = $event_id)
)

select
    causes.*,
    percent(probability) as chance,
    capitalised(coalesce(line.label, 'line ' || branch_id, bus.label, 'bus ' || bus_id, 'sensor ' || sensor_id)) as place
from causes
left join (from branch_labels where model_id = model_at($onset)) as line using (branch_id)
left join (from bus_labels where model_id = model_at($onset)) as bus using (bus_id)
where rank <= 3 or probability >= 0.01
order by rank
limit 6
