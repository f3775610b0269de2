-- One row: how much data the period has, and whether any method has been over it.
select
    (select count(*) from readings where ts >= $start and ts < $end) as readings,
    exists (from tick_scores where ts >= $start and ts < $end) as readings_are_scored,
    (select count(*) from records where started_at >= $start and started_at < $end) as records,
    exists (
        from runs
        where job in $waveform_jobs and status = 'succeeded'
            and coalesce((settings ->> 'start')::timestamptz < $end, true)
            and coalesce((settings ->> 'end')::timestamptz > $start, true)
    ) as records_are_scored,
    (select count(*) from meter_events where ts >= $start and ts < $end) as meter_events,
    (select count(distinct meter_id) from meter_events where ts >= $start and ts < $end) as meters,
    exists (from meter_day_scores where first_at >= $start and first_at < $end) as meters_are_scored
