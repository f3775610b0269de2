-- The 20 measured lines that losing one other would load most. It uses the latest flows, topology and DC factors.
with latest as (
    select max(ts) as ts from readings where branch_id is not null and p_mw is not null
),

-- From the branch's from end to its to end.
flows as (
    select branch_id, rating_mva, avg(if(bus_id = from_bus_id, p_mw, -p_mw)) as p_mw
    from readings
    join branches using (branch_id)
    where ts = (select ts from latest) and p_mw is not null and phase is null
    group by branch_id, rating_mva
),

outcomes as (
    select
        loaded.branch_id,
        lost.branch_id as lost_branch_id,
        loaded.rating_mva,
        loaded.p_mw as now_mw,
        loaded.p_mw + lost.p_mw * lodf(lost.branch_id, loaded.branch_id, topology_id) as after_mw
    from flows as loaded
    join flows as lost on lost.branch_id <> loaded.branch_id
    cross join (select topology_at(ts) as topology_id from latest)
    where loaded.rating_mva > 0
)

select
    branch_id,
    lost_branch_id,
    round(now_mw, 1) as now_mw,
    round(after_mw, 1) as after_mw,
    round(100 * abs(outcomes.after_mw) / rating_mva, 1) as loading_percent,
    branch_label(branch_id) as line,
    branch_label(lost_branch_id) as lost_line
from outcomes
where abs(outcomes.after_mw) > abs(outcomes.now_mw) + 0.1
qualify row_number() over (partition by branch_id order by abs(outcomes.after_mw) desc, lost_branch_id) = 1
order by loading_percent desc, branch_id
limit 20;
