-- One row: a row of `tick_scores`. It is that of the worst of `_scores` beyond a limit, if any is.
-- Otherwise it is the time's `_nearness` to a limit: at most 1.
with beyond as (
    select ts, unnest(max({score: score, sensor_id: sensor_id, rule: rule}))
    from _scores
    where score > 1 and (value <> 0 or rule <> 'interruption')
    group by ts
)

select
    ts,
    'limits' as method,
    coalesce(beyond.score, least(within.score, 1)) as score,
    coalesce(beyond.sensor_id, within.sensor_id) as sensor_id,
    coalesce(beyond.rule, within.rule) as detector,
    beyond.score is not null as is_alarm
from _nearness as within
left join beyond using (ts)
where coalesce(beyond.score, within.score) is not null;
