-- The lines that today's sensors cannot see. When one opens, under 2% of its flow reaches any monitored branch.
-- A line whose loss splits the grid is seen only by a sensor on it.
-- Today's sensors are those of the last day of readings.
with monitored as (
    select distinct branch_id
    from readings
    where ts > (select max(ts) - interval 1 day from readings) and branch_id in (select branch_id from branches)
)

select
    line.branch_id,
    line.from_bus_id,
    line.to_bus_id,
    line.rating_mva,
    coalesce(max(abs(lodf(line.branch_id, monitored.branch_id))), 0) as largest_share,
    line.name
from branches as line
left join monitored on true
where line.in_service and line.branch_id not in (select branch_id from monitored)
group by all
having largest_share < 0.02
order by line.rating_mva desc nulls last, line.branch_id;
