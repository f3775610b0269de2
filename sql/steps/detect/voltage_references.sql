-- One row: the voltage that a terminal's readings in one minute are judged against, from `_minutes`.
-- It is the median of the last 24 hours' minutes. If the supply has been off for half of them, it is
-- their upper end instead. With no earlier minute, it is the median of the first five readings.
with minutes as (
    select
        sensor_id,
        terminal,
        minute,
        sum(total) / sum(readings) as level,
        list_sort(flatten(list(opening)))[:5] as first_five,
        list_median([reading.voltage for reading in first_five]) as opening_level,
        first_five[5].ts as opened_at,
        bool_or(is_in_kv) as is_in_kv
    from _minutes
    group by sensor_id, terminal, minute
),

trailing_levels as (
    select
        *,
        quantile_disc(level, [0.5, 0.98]) over past as levels,
        coalesce(if(levels[1] > 0.8 * levels[2], levels[1], levels[2]), opening_level) as reference
    from minutes
    window past as (partition by sensor_id, terminal order by minute range between 1440 preceding and 1 preceding)
)

select sensor_id, terminal, minute, reference, if(levels is null, opened_at, '-infinity') as valid_from
from trailing_levels
where reference >= if(is_in_kv, 0.04, 0.3);  -- Less is the noise on a line that has been dead all along.
