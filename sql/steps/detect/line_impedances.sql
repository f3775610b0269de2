-- One row: a sensor at the end of a line, with that line's length and impedances.
select line_ends.sensor_id, length_km, r1_ohm, x1_ohm, r0_ohm, x0_ohm
from line_ends
join lines using (line_id);
