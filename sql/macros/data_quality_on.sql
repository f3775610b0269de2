-- `data_quality_on(day, warm_up)`: `data_quality` for one day, from only the readings that it needs.
-- A gap is seen if it began within `warm_up` of the day, which is 6 hours unless given.
create macro data_quality_on(wanted_day, warm_up := interval 6 hours) as table
from data_quality_between(
    timezone(warehouse_timezone(), wanted_day::date::timestamp) - warm_up,
    timezone(warehouse_timezone(), wanted_day::date + interval 1 day)
)
where day = wanted_day::date;
