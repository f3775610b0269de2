-- One row: a fault in `_findings` at the end of a line, with the same fault at the other end if that was recorded.
-- `model_id` is the grid model of that time. The two clocks may differ by up to `$tolerance_s`.
with sightings as (
    select number, line_id, sensor_id, is_first, phases, was_dead, record_started_at,
        epoch(record_started_at) + onset_s as at_s
    from _findings
    join line_ends using (sensor_id)
    where kind = 'fault'
),

ends as (
    select
        *,
        was_dead and coalesce(at_s - lag(at_s) over bay < $longest_dead_time_s, false) as is_reclose
    from sightings
    window bay as (partition by sensor_id order by at_s, number)
),

candidates as (
    select
        near.line_id,
        near.number as near_number,
        far.number as far_number,
        near.at_s,
        far.at_s - near.at_s as clock_offset_s,
        near.phases = far.phases as is_alike
    from ends as near
    join ends as far
        on near.line_id = far.line_id and far.at_s between near.at_s - $tolerance_s and near.at_s + $tolerance_s
    -- An end that recloses onto a fault feeds it alone. A fault may spread, but it keeps a phase.
    where near.is_first and not far.is_first and not near.is_reclose and not far.is_reclose
        and list_has_any(string_split(near.phases, ''), string_split(far.phases, ''))
),

-- Where faults follow each other, the true offset between the clocks is the one that pairs most of them.
supported as (
    select
        pair.near_number,
        pair.far_number,
        row(-count(*), not pair.is_alike, abs(pair.clock_offset_s), pair.near_number, pair.far_number) as doubt
    from candidates as pair
    join candidates as other
        on other.line_id = pair.line_id and abs(other.at_s - pair.at_s) <= $tolerance_s
        and abs(other.clock_offset_s - pair.clock_offset_s) < 0.03
    group by pair.near_number, pair.far_number, pair.is_alike, pair.clock_offset_s
),

pairs as (
    select near_number, far_number
    from supported
    qualify row_number() over (partition by near_number order by doubt) = 1
        and row_number() over (partition by far_number order by doubt) = 1
),

partners as (
    select near_number as number, far_number as other_number from pairs
    union all
    select far_number, near_number from pairs
)

select
    number,
    other_number,
    ends.sensor_id,
    is_first,
    line_id,
    branch_id as given_branch,
    (
        select first(model_id order by valid_from desc nulls last)
        from grid_snapshots
        where valid_from is null or valid_from <= record_started_at
    ) as model_id
from ends
join lines using (line_id)
left join partners using (number)
order by number;
