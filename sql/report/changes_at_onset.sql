-- One row: a terminal that jumped at the onset by over 2.5 times its larger usual steps, from the largest jump.
with steps as (
    select ts, sensor_id, terminal, $quantity as after, lag(after) over history as before
    from readings
    where ts >= $start and ts < $end and isfinite($quantity)
    window history as (partition by sensor_id, terminal order by ts)
),

usual as (
    select sensor_id, terminal, quantile_cont(abs(after - before), 0.85) as usual_step
    from steps
    where ts < $onset
    group by sensor_id, terminal
)

select sensor_id, terminal, before, after
from steps
join usual using (sensor_id, terminal)
where ts >= $onset and abs(after - before) > 2.5 * usual_step + 1e-6
qualify row_number() over (partition by sensor_id, terminal order by ts) = 1
order by abs(after - before) desc, sensor_id, terminal
limit 40
