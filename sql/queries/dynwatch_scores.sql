-- DynWatch-Local's score for each sensor and time, in SQL. It is slow: `detect` runs the compiled form.
-- For DynWatch, give `dynwatch_deviation` NULL in place of the sensor, and the second a least spread of 0.05 and no recent ticks.
with deltas as (
    select ts, sensor_id, terminal, resolution_mw, topology_at(ts) as topology, unnest(['p', 'q']) as part,
        unnest([delta_p_mw, delta_q_mvar]) as delta
    from power_deltas
),

unannounced as (
    select * replace (if(topology = lag(topology) over series, delta, null) as delta)
    from deltas
    window series as (partition by sensor_id, terminal, part order by ts)
),

changes as (
    select *, dynwatch_deviation(delta, topology, list(delta) over past, list(topology) over past,
        sensor_id, resolution_mw, 4) as change
    from unannounced
    window past as (partition by sensor_id, terminal, part order by ts rows between 480 preceding and 1 preceding)
),

features as (
    select ts, sensor_id, topology, part, unnest(['single_edge', 'group', 'diversion']) as detector,
        unnest([max(abs(change)), abs(sum(change)), sum(abs(change - mean))]) as value
    from (select *, avg(change) over (partition by ts, sensor_id, part) as mean from changes)
    group by ts, sensor_id, topology, part
),

deviations as (
    select *, dynwatch_deviation(value, topology, list(value) over past, list(topology) over past,
        sensor_id, 0.01, 8, recent_ticks := 9) as deviation
    from features
    window past as (partition by sensor_id, part, detector order by ts rows between 480 preceding and 1 preceding)
)

select ts, sensor_id, max(abs(deviation)) as score
from deviations
group by ts, sensor_id
order by ts, sensor_id;
