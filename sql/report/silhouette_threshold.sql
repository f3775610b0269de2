-- One row: the silhouette threshold of the latest analysis of the meters.
select arg_max((settings ->> 'silhouette_threshold')::double, run_id) as threshold
from runs
where job like 'detect %' and status = 'succeeded'
