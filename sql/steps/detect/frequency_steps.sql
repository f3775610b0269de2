-- One row: a second of `_frequency` by whose end the grid's frequency has stepped away, and stayed away.
-- The change is from a few seconds before to the last four. Both halves of those must show it, as a swing's do not.
with levels as (
    select
        ts,
        avg(frequency_hz) over (order by ts range between interval 11 seconds preceding and interval 7 seconds preceding) as before_hz,
        avg(frequency_hz) over (order by ts range between interval 3 seconds preceding and interval 2 seconds preceding)
            - before_hz as earlier_hz,
        avg(frequency_hz) over (order by ts range interval 1 second preceding) - before_hz as later_hz
    from _frequency
),

changes as (
    select ts, before_hz, list_median([0, earlier_hz, later_hz]) as change_hz, later_hz
    from levels
    where earlier_hz is not null
),

-- Grids differ tenfold in how much their frequency wanders, so each is judged by its own last half hour.
-- Normal changes pass 9 times their median size once in years, or somewhat more often for their long tails.
-- Less history gives a less certain median, so the limit is then higher.
judged as (
    select
        *,
        9 * median(abs(later_hz)) over past * (1 + 5 / count(*) over past) as usual_limit_hz,
        greatest(usual_limit_hz, $frequency_step_hz) as limit_hz
    from changes
    window past as (order by ts range between interval 30 minutes preceding and interval 8 seconds preceding)
    qualify usual_limit_hz is not null and abs(change_hz) > limit_hz
)

-- What follows within a minute is the same event, or the recovery from it.
select ts, before_hz, later_hz as change_hz, abs(later_hz) / limit_hz as score
from judged
qualify coalesce(ts - lag(ts) over (order by ts) > interval 1 minute, true)
order by ts;
