-- The 20 measured lines that came nearest to their rating in the last day of readings.
with flows as (
    select branch_id, ts, sqrt(p_mw ^ 2 + coalesce(q_mvar, 0) ^ 2) as s_mva
    from readings
    where ts > (select max(ts) - interval 1 day from readings) and p_mw is not null and phase is null
)

select
    branch_id,
    from_bus_id,
    to_bus_id,
    rating_mva,
    round(max(s_mva), 1) as peak_mva,
    round(100 * max(s_mva) / rating_mva, 1) as loading_percent,
    first(ts order by s_mva desc, ts) as peak_at,
    name
from flows
join branches using (branch_id)
where rating_mva > 0
group by branch_id, from_bus_id, to_bus_id, rating_mva, name
order by loading_percent desc, branch_id
limit 20;
