-- One row: a row of `tick_scores`, from the `_causal_scores` that a detector gave.
-- A momentary score is the lesser of a tick's and the next scan's, and is unknown until the next tick arrives.
-- Where sensors keep their own clocks or rates, a scan is many ticks, and its score is the highest of theirs.
with waits as (
    select
        *,
        lead(ts) over (order by ts) - ts as until_next_tick,
        greatest(until_next_tick, least(to_microseconds(3 * scan_us // 2), $longest_wait)) as wait
    from _causal_scores
    where $momentary
),

chosen as (
    select ts, score, sensor_id, terminal, branch_id, detector from _causal_scores where not $momentary
    union all
    select
        ts,
        if(score is null or until_next_tick is null, null, least(score, max(score) over next_scan)),
        sensor_id,
        terminal,
        branch_id,
        detector
    from waits
    window next_scan as (
        order by epoch_us(ts) range between 1 following and epoch_us(wait) following
    )
)

select *, $method as method, coalesce(score >= $threshold, false) as is_alarm
from chosen;
