-- One row: a row of `tick_scores`, from the `_causal_scores` that a detector gave.
-- A momentary score is the lesser of a tick's and the next one's, and is unknown until that arrives.
with chosen as (
    select
        * replace (
            case
                when not $momentary then score
                when score is not null and lead(ts) over ticks is not null then least(score, lead(score) over ticks)
            end as score
        )
    from _causal_scores
    window ticks as (order by ts)
)

select ts, method, score, sensor_id, terminal, branch_id, detector, coalesce(score >= $threshold, false) as is_alarm
from chosen;
