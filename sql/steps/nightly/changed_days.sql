-- One row: a past day whose data, findings or verdicts have changed since the last nightly run.
-- A day with no report yet counts if files came for it, back to a week before the first report.
with later_runs as (
    select run_id, job, settings
    from runs
    where status = 'succeeded' and run_id > (select max(as_of_run_id) from nights)
),

changes as (
    select first_at, last_at, if(cause = 'loaded', parse_filename(path), null) as file
    from data_changes
    semi join later_runs using (run_id)
    where first_at is not null and kind <> 'labels'
    union all
    select period[1], period[2] - interval 1 microsecond, null
    from (
        select unnest((coalesce(settings -> 'scored', settings -> 'judged'))::varchar[][])::timestamptz[] as period
        from later_runs
    )
),

days as (
    select unnest(generate_series(min(day) - 7, max(day), interval 1 day))::date as day from nights
)

select day, listed(list_sort(list_distinct(list(file)))) as late_files
from days
join changes on day between coalesce(local_day(first_at), day) and coalesce(local_day(last_at), day)
group by day
having count(file) > 0 or day in (select day from nights)
order by day;
