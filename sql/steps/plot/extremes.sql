-- One row: the lowest and highest value of each column, and where they lie, in one step of one series.
select
    dense_rank() over (order by key) as series,
    min(columns('^value_\d+$')) as "low_\0",
    max(columns('^value_\d+$')) as "high_\0",
    arg_min(x, columns('^value_\d+$')) as "x_of_low_\0",
    arg_max(x, columns('^value_\d+$')) as "x_of_high_\0"
from _points
where $last_key is null or key <= $last_key
group by key, floor((x - $first_x) / $step);
