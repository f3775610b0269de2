-- One row: the announced changes in one step of a chart.
select
    min(ts) as ts,
    listed(list(
        coalesce(label, 'line ' || branch_id) || if(in_service, ' closed', ' opened') order by ts, in_service, branch_id
    )) as changes
from switching
left join (from branch_labels where model_id = model_at($start)) using (branch_id)
where ts >= $start and ts < $end
group by (epoch_us(ts) - epoch_us($start)) // $step_us
order by ts
