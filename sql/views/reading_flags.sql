-- One row: a reading that has a value, and what is wrong with it. The detectors go by these rules.
-- A gap is a step over `gap_after_us`, which is 1.5 times the median of the terminal's last nine.
-- A terminal whose steps are a second or more is taken to report by exception if it keeps a clock of its own,
-- or if a third of its last 48 steps are uneven: over 1.5 times the one before, or under two thirds of it.
-- It may then hold its value for three times the longest of those steps, or two minutes, and is stale only if none is uneven.
-- A dropout is a whole sensor at exactly zero, if that takes in a voltage or three lines: an outage does not do that.
-- Such zeros are `is_faulted` instead, once `detect limits` has found that other sensors sagged as they began.
-- A value is stale from its third exact repeat, for up to 480 readings, if it had changed at each of the 8 before.
create view reading_flags as
with valued as (
    select
        *,
        coalesce(p_mw, q_mvar) is not null as has_power,
        coalesce(v_pu, v_kv) as voltage,
        if(has_power, [p_mw, q_mvar], [voltage, v_angle_deg, i_pu, i_a, frequency_hz, rocof_hz_per_s]) as measured,
        if(has_power, greatest(abs(p_mw), abs(q_mvar)), coalesce(i_pu, i_a)) as flow,
        coalesce(flow, 0) = 0 as has_no_flow
    from readings
    where coalesce(p_mw, q_mvar, v_pu, v_kv, v_angle_deg, i_pu, i_a, frequency_hz, rocof_hz_per_s) is not null
),

zeros as (
    select
        *,
        bool_and(has_no_flow and coalesce(voltage, 0) = 0) over tick
        and (count(voltage) over tick > 0 or count(if(branch_id is not null and phase is null, flow, null)) over tick >= 3)
            as is_all_zero
    from valued
    window tick as (partition by sensor_id, has_power, ts)
),

steps as (
    select
        *,
        epoch_us(ts) - epoch_us(lag(ts) over history) as step_us,
        epoch_us(lag(ts) over history) - epoch_us(lag(ts, 2) over history) as previous_step_us,
        row_number() over history as reading_number,
        not is_all_zero and not (has_power and has_no_flow) and measured is not distinct from lag(measured) over history as repeats
    from zeros
    window history as (partition by sensor_id, terminal, has_power order by ts)
),

recent_steps as (
    select
        *,
        quantile_disc(step_us, 0.5) over (history rows 8 preceding) as usual_step_us,
        max(step_us) over (history rows between 48 preceding and 1 preceding) as longest_step_us,
        least(reading_number - 1, 48) as step_count,
        count(nullif(2 * step_us > 3 * previous_step_us or 3 * step_us < 2 * previous_step_us, false))
            over (history rows 47 preceding) as uneven_count,
        count_if(repeats) over (history rows 2 preceding) = 3
        and count_if(repeats) over (history rows 10 preceding) = 3
        and reading_number >= 12 as stops_changing
    from steps
    window history as (partition by sensor_id, terminal, has_power order by ts)
),

judged as (
    select
        *,
        usual_step_us % 1000000 = 0 and epoch_us(ts) % gcd(usual_step_us, 60000000) = 0 as is_on_round_time,
        coalesce(
            usual_step_us >= 1000000 and (not is_on_round_time or uneven_count >= greatest(step_count / 3, 6)),
            false
        ) as by_exception,
        if(by_exception, greatest(3 * longest_step_us, 120000000), 3 * usual_step_us // 2) as gap_after_us,
        stops_changing and not (by_exception and uneven_count > 0) as freezes
    from recent_steps
),

faults as (
    select sensor_id, list({started_at: started_at, ended_at: ended_at}) as spans
    from faulted_buses
    group by sensor_id
)

select
    ts,
    sensor_id,
    terminal,
    branch_id,
    p_mw,
    q_mvar,
    step_us,
    usual_step_us,
    step_us > gap_after_us as follows_gap,
    case
        when not is_all_zero or spans is null then is_all_zero
        else len([span for span in spans if ts >= span.started_at and ts < span.ended_at]) = 0
    end as is_dropout,
    coalesce(last_value(if(freezes or not repeats, freezes, null) ignore nulls) over recent, false) as is_stale,
    by_exception,
    gap_after_us,
    is_all_zero and not is_dropout as is_faulted
from judged
left join faults using (sensor_id)
window recent as (partition by sensor_id, terminal, has_power order by ts rows 479 preceding);
