-- One row: a row of `tick_scores`, from the highest of the `_scores` at that time. Exact zeros may be a dropout.
with highest as (
    select ts, unnest(max({score: score, sensor_id: sensor_id, rule: rule}))
    from _scores
    where value <> 0 or rule <> 'interruption'
    group by ts
)

select ts, 'limits' as method, score, sensor_id, rule as detector, score > 1 as is_alarm
from highest;
