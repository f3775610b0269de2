-- Each line outage, with its duration and the other lines that it may have been. Those have a probability of 5% or more.
with rivals as (
    select event_id, list(branch_id order by rank) as rivals, list(branch_label(branch_id) order by rank) as rival_lines
    from event_candidates
    where rank > 1 and probability >= 0.05
    group by event_id
)

select
    started_at,
    branch_id,
    location,
    round(lost_mw, 1) as lost_mw,
    (epoch(ended_at) - epoch(started_at)) / 60 as duration_min,
    percent(probability) as sure,
    rivals,
    verdict,
    nullif(judged_branch_id, branch_id) as corrected_to,
    branch_label(coalesce(judged_branch_id, branch_id)) as line,
    rival_lines
from events
left join rivals using (event_id)
left join (select event_id, verdict, branch_id as judged_branch_id from verdicts) using (event_id)
where kind = 'line_outage'
order by started_at desc, event_id;
