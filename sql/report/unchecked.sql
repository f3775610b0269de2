-- One row: how much of the period's data the analyses have not been over, although they ran.
with flows as (
    select ts, count(*) as readings
    from readings
    where ts >= $start and ts < $end and coalesce(p_mw, q_mvar) is not null
    group by ts
),

scored as (
    select method, ts, epoch_us(ts) - epoch_us(lag(ts) over (partition by method order by ts)) as step_us
    from tick_scores
    where ts >= $start and ts < $end and method in $flow_methods and score is not null
),

paces as (
    select method, coalesce(quantile_disc(step_us, 0.9), 1) as usual_step_us from scored group by method
),

-- Sensors on their own clocks are scored together at the next tick.
checked as (
    select paces.method, sum(readings) as readings
    from flows
    cross join paces
    asof join scored on scored.method = paces.method and scored.ts >= flows.ts
    where epoch_us(scored.ts) - epoch_us(flows.ts) < usual_step_us
    group by paces.method
),

analyses as (
    select kind, max(run_id) as last_run_id
    from runs
    join (select unnest($jobs) as job, unnest($kinds_scored) as kind) using (job)
    where status = 'succeeded'
    group by kind
)

select
    (select coalesce(max(readings), 0) from checked) / (select sum(readings) from flows) as flows_scored_share,
    (
        select listed(list_sort(list_distinct(list(parse_filename(path)))))
        from data_changes
        join analyses using (kind)
        where run_id > last_run_id and first_at < $end and last_at >= $start
    ) as later_files
