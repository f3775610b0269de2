-- One row: whether any terminal has readings at 10 frames a second or more.
-- A PMU's frames divide the second evenly, so its first two after a whole second give it away, wherever in
-- history they are. A sensor that keeps to no standard rate is looked for among the latest readings.
with opening_frames as (
    select sensor_id, terminal, ts
    from readings
    where epoch_us(ts) % 1000000 in (
        select round(frame * 1e6 / rate)::bigint
        from unnest([10, 12, 15, 20, 24, 25, 30, 48, 50]) as rates(rate), unnest([1, 2]) as frames(frame)
    )
    limit 20000
),

latest as (
    select sensor_id, terminal from readings where ts > (select max(ts) from readings) - interval 2 seconds
)

select
    exists (select 1 from opening_frames group by sensor_id, terminal, epoch_us(ts) // 1000000 having count(*) >= 2)
    or exists (select 1 from latest group by sensor_id, terminal having count(*) >= 18);
