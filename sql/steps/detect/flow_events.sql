-- One row: an event at one sensor, from all of $method's `flow_alarms`.
-- Alarms in quick succession are one burst. A burst begins an event, unless it takes the flow back to where it was.
with alarms as (
    select
        *,
        -- Up to two quiet scans may lie within a burst, or the 15 s in which the swings after a trip die away.
        coalesce(epoch(ts - lag(ts) over sensor) > greatest(3.25 * scan_s, 15), true) as opens_burst
    from flow_alarms
    where method = $method
    window sensor as (partition by sensor_id order by ts, terminal, unit)
),

bursts as (
    select *, max(if(opens_burst, ts, null)) over (partition by sensor_id order by ts) as burst_at
    from alarms
),

-- One row: what a burst did to one terminal's active or reactive power.
moves as (
    select
        sensor_id,
        burst_at,
        terminal,
        unit,
        min(branch_id) as branch_id,
        min(ts) as first_at,
        min(ts) filter (ts > burst_at) as second_at,
        max(ts) as last_at,
        min(scan_s) as scan_s,
        arg_min(usual_change, ts) as usual_change,
        arg_min(flow_before, ts) as flow_before,
        arg_max(flow_after, ts) as flow_after,
        [min(flow_after), max(flow_after)] as extremes,
        max({score: score, detector: detector}) as peak
    from bursts
    group by sensor_id, burst_at, terminal, unit
),

sized as (
    select
        *,
        if(flow_before - extremes[1] > extremes[2] - flow_before, extremes[1], extremes[2]) as furthest,
        abs(furthest - flow_before) as size,
        flow_after - flow_before as net,
        abs(net) < size / 2 as came_back
    from moves
),

-- Loads move while a line is out, so a return is of the opposite sign and only roughly of the same size.
-- From zero, any flow is a return. A fall to zero is one only on a line that is usually idle.
undoing as (
    select
        *,
        coalesce(
            first_at - lag(first_at) over channel <= interval 720 hours
            and case
                when lag(flow_after) over channel = 0 and flow_before = 0 then true
                when flow_after = 0 then lag(flow_before = 0 and usual_change = 0) over channel
                else -net / lag(net) over channel between 0.5 and 2
            end,
            false
        ) as undoes_previous
    from sized
    where not came_back
    window channel as (partition by sensor_id, terminal, unit order by first_at)
),

-- Of moves that each undo the one before, the first leaves normal, the second returns, and the third leaves again.
chained as (
    select *, count_if(not undoes_previous) over (partition by sensor_id, terminal, unit order by first_at) as chain
    from undoing
),

roles as (
    select *, row_number() over pairs % 2 = 0 as is_return, lead(first_at) over pairs as back_at
    from chained
    window pairs as (partition by sensor_id, terminal, unit, chain order by first_at)
    union all by name
    select *, false as is_return, last_at as back_at from sized where came_back
),

-- One row: a burst, told by its largest move. A flow that stopped says more than those that took it over.
told as (
    select
        *,
        min(second_at) over burst as confirmed_at,
        max(last_at) over burst as burst_ended_at,
        max(peak) over burst as best,
        max(size) over burst as largest,
        coalesce(max(size) filter (is_return) over burst >= largest / 2, false) as burst_returns
    from roles
    window burst as (partition by sensor_id, burst_at)
    qualify row_number() over (burst order by size * if(furthest = 0, 2, 1) desc, terminal, unit) = 1
),

-- An event that has a verdict keeps the id that it had then, however ids were made at the time.
identified as (
    select told.*, coalesce(judged.event_id, event_key($method, sensor_id, burst_at)) as event_id
    from told
    left join (
        select sensor_id, started_at as burst_at, min(event_id) as event_id
        from verdicts
        where method = $method
        group by all
    ) as judged using (sensor_id, burst_at)
),

-- One row: an event that ended, by a return in a later burst.
restorations as (
    select event_id, back_at, largest
    from identified
    where not burst_returns and not came_back and back_at is not null
),

-- A sensor that just missed a trip may just catch the restoration. That belongs to the trip's incident.
-- Among readings that are many minutes apart, too many things coincide to tell.
echoes as (
    select sensor_id, burst_at, restorations.event_id as same_as_event_id
    from (select *, burst_at + interval 15 seconds as latest_at from told where scan_s <= 300) as burst
    asof join (
        select back_at, max((largest, event_id))[2] as event_id, max(largest) as largest from restorations group by back_at
    ) as restorations on burst.latest_at >= restorations.back_at
    where restorations.back_at >= burst_at - interval 15 seconds and restorations.largest >= burst.largest / 2
)

select
    event_id,
    $method as method,
    'disturbance' as kind,
    burst_at as started_at,
    if($momentary, confirmed_at, burst_at) as detected_at,
    greatest(back_at, burst_ended_at) as ended_at,
    case when largest >= $high_mw then 'high' when largest >= $medium_mw then 'medium' else 'low' end as severity,
    best.score as score,
    sensor_id,
    branch_id,
    best.detector as detector,
    if(unit = 'MW' and furthest = 0, size, null) as lost_mw,
    nullif(same_as_event_id, event_id) as same_as_event_id,
    concat(
        if(unit = 'MW', 'Flow', 'Reactive flow'),
        if(branch_id is null, null, ' on ' || branch_label(branch_id)),
        if(branch_id is null and terminal in ('A', 'B', 'C'), ' on phase ' || terminal, null),
        format(
            ' at {} {} from {} to {} {}; ',
            sensor_label(sensor_id),
            case when flow_before * furthest < 0 then 'reversed' when abs(furthest) > abs(flow_before) then 'rose' else 'fell' end,
            -- A sign only gives the direction, which matters when it changes.
            spoken_power(if(flow_before * furthest < 0, flow_before, abs(flow_before))),
            spoken_power(if(flow_before * furthest < 0, furthest, abs(furthest))),
            unit
        ),
        if(usual_change = 0, 'it had been steady.', format('it seldom moves by over {} {}.', spoken_power(usual_change), unit)),
        ' It was back after ' || spoken_duration(epoch(back_at - first_at)) || '.'
    ) as summary
from identified
left join echoes using (sensor_id, burst_at)
where not burst_returns and (not $momentary or epoch(confirmed_at - burst_at) <= 1.5 * scan_s or came_back);
