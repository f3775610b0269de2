-- One row: a row of `_ticks` that the next slice's windows reach back to.
select *
from _ticks
qualify row_number() over (partition by sensor_id order by ts desc) <= 4
    or ts >= max(ts) over (partition by sensor_id) - interval 8 seconds;
