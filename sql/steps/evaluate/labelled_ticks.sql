-- One row: a time in `_readings`, and whether something in `_labels` began or ended there.
-- A label belongs to the first tick at or after its time.
with ticks as (
    select distinct ts from _readings
),

moments as (
    select started_at as moment, kind = 'line_outage' as is_onset from _labels
    union all
    select ended_at, false from _labels where ended_at is not null
),

marked as (
    select ticks.ts, bool_or(is_onset) as is_onset
    from moments
    asof join ticks on moments.moment <= ticks.ts
    group by ticks.ts
)

select epoch_us(ts) as us, coalesce(is_onset, false) as is_onset, is_onset is not null as is_labelled
from ticks
left join marked using (ts)
order by ts;
