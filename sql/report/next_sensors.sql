-- One row: a bus that the last run of `place` would add, with the share of simulated outages seen by then.
-- Of that run's plans, it takes the one whose first five buses see most.
with best as (
    select method from placements where rank between 1 and 5 order by coverage desc, rank, method limit 1
)

select
    rank,
    coalesce(label, 'bus ' || bus_id) as bus,
    coverage,
    (select max(coverage) from placements semi join best using (method) where rank = 0) as present_coverage
from placements
left join buses using (bus_id)
semi join best using (method)
where rank between 1 and 5
order by rank
