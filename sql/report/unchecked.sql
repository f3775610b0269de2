-- One row: how much of the period's data the analyses have not been over, although they ran.
with flows as (
    select ts, count(*) as readings
    from readings
    where ts >= $start and ts < $end and coalesce(p_mw, q_mvar) is not null
    group by ts
),

scored as (
    select ts from tick_scores where ts >= $start and ts < $end and method in $flow_methods and score is not null
),

analyses as (
    select kind, max(run_id) as last_run_id
    from runs
    join (select unnest($jobs) as job, unnest($kinds_scored) as kind) using (job)
    where status = 'succeeded'
    group by kind
)

select
    (select coalesce(sum(readings), 0) from flows semi join scored using (ts)) / (select sum(readings) from flows)
        as flows_scored_share,
    (
        select listed(list_sort(list_distinct(list(parse_filename(path)))))
        from data_changes
        join analyses using (kind)
        where run_id > last_run_id and first_at < $end and last_at >= $start
    ) as later_files
