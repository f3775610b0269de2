-- One row: an end of a line that has a waveform sensor. `is_first` marks the end that `lines.sensor_id` names.
create view line_ends as
select line_id, sensor_id, remote_sensor_id, true as is_first
from lines
union all
select line_id, remote_sensor_id, sensor_id, false
from lines
where remote_sensor_id is not null;
