-- One row: a terminal's day, with counts of what is wrong with its readings. `reading_flags` has the rules.
-- A gap counts on the day that it ends. A time is impossible before 1990, or over a day ahead of the present.
create view data_quality as
from data_quality_between('-infinity', 'infinity');
