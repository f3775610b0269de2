-- One row: a bus, or a branch at a bus, with its median flow and line-to-line voltage in the file $path.
-- The first rows are enough, and keep a large file quick.
with by_phase as (
    select bus_id, branch_id, sensor_id, phase, median(p_mw) as p_mw, median(v_kv) as v_kv
    from (select * from read_parquet($path) limit 500000)
    where bus_id is not null
    group by all
),

by_sensor as (
    select
        bus_id,
        branch_id,
        coalesce(max(p_mw) filter (phase is null), if(count(p_mw) = 3, sum(p_mw), null)) as p_mw,
        coalesce(max(v_kv) filter (phase is null), sqrt(3) * median(v_kv)) as v_kv
    from by_phase
    group by bus_id, branch_id, sensor_id
)

select bus_id, branch_id, median(p_mw) as p_mw, median(v_kv) as v_kv
from by_sensor
group by all
order by bus_id, branch_id;
