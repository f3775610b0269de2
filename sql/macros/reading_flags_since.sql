-- `reading_flags_since(start)`: `reading_flags` of the readings from then on, as if there were no others.
create macro reading_flags_since(first_ts) as table
with readings as (
    select * from main.readings where ts >= first_ts::timestamptz
)

select * from ({reading_flags});
