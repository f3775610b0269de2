-- One row: a row of `limit_excursions`, from `_scores`.
-- An event outlasts two ticks or a second within the limit, and an hour with no reading.
with troubled as (
    select * from _scores semi join (from _scores where score > 1) using (sensor_id, rule)
)

select
    ts,
    sensor_id,
    rule,
    score > 1 as is_beyond,
    value,
    score,
    nullif(array_to_string(list_sort(list_distinct(phases)), ''), '') as phases,
    greatest(least(lag(ts, 3, '-infinity') over history, ts - interval 1 second), ts - interval 1 hour) as joins_from
from troubled
window history as (partition by sensor_id, rule order by ts)
qualify is_beyond or (lag(score) over history > 1 and lag(ts) over history >= ts - interval 1 hour);
