-- The 20 sensors whose voltage strayed farthest from 1 per unit in the last day of readings. Zeros are left out.
select
    sensor_id,
    round(min(v_pu), 4) as lowest_pu,
    round(max(v_pu), 4) as highest_pu,
    first(ts order by abs(v_pu - 1) desc, ts) as farthest_at,
    count(distinct ts) filter (v_pu not between 0.95 and 1.05) as ticks_beyond_5_percent,
    bus_label(min(bus_id)) as bus
from readings
where ts > (select max(ts) - interval 1 day from readings) and v_pu > 0
group by sensor_id
order by max(abs(v_pu - 1)) desc, sensor_id
limit 20;
