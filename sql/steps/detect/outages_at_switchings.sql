-- One row: a row of `_detector_scores`, on its way to a momentary score, with the ticks of announced switchings filled in.
-- A one-tick outage may begin at that very tick, where the switching hides it. It then shows only by its return:
-- a step at the next tick that no second step follows. So the tick takes the next one's score less the one after.
-- If that one is even half as high, the two are a trip and a return of their own.
with neighbours as (
    select
        *,
        lag(ts) over ticks as previous_ts,
        lead({score: score, sensor_id: sensor_id, terminal: terminal, branch_id: branch_id, detector: detector})
            over ticks as next,
        lead(score, 2) over ticks as later_score
    from _detector_scores
    window ticks as (order by ts)
),

hidden as (
    select
        ts,
        if(later_score < next.score / 2, next.score - later_score, 0) as score,
        next.sensor_id,
        next.terminal,
        next.branch_id,
        next.detector,
        scan_us
    from neighbours
    where neighbours.score is null and next.score is not null and later_score is not null
        and topology_at(neighbours.ts) <> topology_at(neighbours.previous_ts)
)

select * from hidden
union all by name
select * from _detector_scores anti join hidden using (ts);
