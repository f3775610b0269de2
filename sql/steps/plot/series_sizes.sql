-- One row: a series in `_points`, with its extent, and how many values it has in each column.
select key, min(x) as first_x, max(x) as last_x, count(columns('^value_\d+$'))
from _points
group by key
order by key;
