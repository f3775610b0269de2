-- One row: a terminal's change in power since its previous reading.
-- The change is NULL across a gap, and into and out of a dropout, a faulted bus's zeros or a stale value.
-- `resolution_mw` is the smallest change that its meter is taken to resolve.
-- For a terminal that reports by exception, that is at least its last digit.
create view power_deltas as
with trusted as (
    select
        * replace (
            if(is_dropout or is_faulted or is_stale, null, p_mw) as p_mw,
            if(is_dropout or is_faulted or is_stale, null, q_mvar) as q_mvar
        )
    from reading_flags
    where p_mw is not null or q_mvar is not null
)

select
    ts,
    sensor_id,
    terminal,
    branch_id,
    if(follows_gap, null, p_mw - lag(p_mw) over history) as delta_p_mw,
    if(follows_gap, null, q_mvar - lag(q_mvar) over history) as delta_q_mvar,
    greatest(
        1e-4 * lag(abs(coalesce(p_mw, 0)) + abs(coalesce(q_mvar, 0))) over history,
        if(by_exception, least(last_digit(delta_p_mw), last_digit(delta_q_mvar)), 0),
        1e-5
    ) as resolution_mw,
    follows_gap
from trusted
window history as (partition by sensor_id, terminal order by ts);
