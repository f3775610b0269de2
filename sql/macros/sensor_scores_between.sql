-- `sensor_scores_between(since, until, warm_up)`: `sensor_scores` for a period, from only the readings that it needs.
-- They equal the view's if `warm_up`, a day unless given, spans 1,500 of each terminal's readings.
create macro sensor_scores_between(since, until, warm_up := interval 1 day) as table
with readings as (
    select * from main.readings where ts >= since::timestamptz - warm_up and ts < until::timestamptz
)

select * from ({sensor_scores}) where ts >= since::timestamptz;
