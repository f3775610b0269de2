-- One row: a terminal's measured step beside the predicted one. Each sensor's largest comes before any sensor's second.
-- A large predicted step counts too, so that a cause which fits badly is seen to. The totals are over all terminals.
with steps as (
    select
        sensor_id,
        terminal,
        branch_id,
        $measured as measured,
        $predicted as predicted,
        greatest(abs(measured), abs(predicted)) as size
    from event_steps
    where event_id = $event_id and isfinite(measured) and coalesce(isfinite(predicted), true)
),

totalled as (
    select
        *,
        count(*) over () as terminal_count,
        max(abs(measured - predicted)) over () as largest_miss,
        1 - sum((measured - predicted) ^ 2) over () / nullif(sum(measured ^ 2) over (), 0) as explained_share,
        row_number() over (partition by sensor_id order by size desc, terminal) as place_in_sensor
    from steps
    qualify size > 0.05 * max(size) over ()
),

chosen as (
    from totalled order by place_in_sensor, size desc, sensor_id, terminal limit 8
)

from chosen
order by size desc, sensor_id, terminal
