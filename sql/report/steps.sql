-- One row: a terminal's measured step beside the predicted one. The totals are over all terminals.
-- They are the seven where the cause should show most, with each sensor's first before any sensor's second.
-- The terminal that fits worst is always added, so that a cause which fits badly is seen to.
with steps as (
    select sensor_id, terminal, branch_id, $measured as measured, $predicted as predicted, abs(coalesce(predicted, measured)) as size
    from event_steps
    where event_id = $event_id and isfinite(measured) and coalesce(isfinite(predicted), true)
),

totalled as (
    select
        *,
        count(*) over () as terminal_count,
        max(abs(measured - predicted)) over () as largest_miss,
        1 - sum((measured - predicted) ^ 2) over () / nullif(sum(measured ^ 2) over (), 0) as explained_share,
        row_number() over (order by abs(measured - predicted) desc, sensor_id, terminal) = 1
            and largest_miss > 0 as is_worst,
        size > 0.05 * max(size) over () as is_large,
        row_number() over (partition by sensor_id order by size desc, terminal) as place_in_sensor
    from steps
),

placed as (
    select *, row_number() over (order by is_large desc, place_in_sensor, size desc, sensor_id, terminal) as place
    from totalled
)

select * exclude (place, place_in_sensor), not (is_large and place <= 7) as is_added
from placed
where not is_added or is_worst
order by is_added, size desc, sensor_id, terminal
