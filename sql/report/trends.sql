-- One row: how many incidents of one kind fell in one bar of the chart, and in two recent stretches of equal length.
with aged as (
    select kind, $last_day - day as age_days
    from incidents
    join incident_history using (incident_id)
    where day <= $last_day and verdict is distinct from 'false_alarm'
)

select
    kind,
    age_days // $bar_days as bars_ago,
    count(*) as incidents,
    count(*) filter (age_days < $recent_days) as recent,
    count(*) filter (age_days >= $recent_days and age_days < 2 * $recent_days) as earlier
from aged
where bars_ago < $bars
group by kind, bars_ago
order by kind, bars_ago
