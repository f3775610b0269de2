-- One row: a row of `_points`, of the series up to $last_key.
select dense_rank() over (order by key) as series, * exclude (key)
from _points
where $last_key is null or key <= $last_key;
