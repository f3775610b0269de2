-- One row: the course of frequency after a loss of generation or load that `limits` found.
create table frequency_events (
    event_id varchar not null,  -- The event. Its `sensor_id` is the first sensor to see it.
    before_hz double not null,  -- The grid's frequency just before.
    nadir_hz double not null,  -- The lowest in the 30 s after. After a loss of load, the highest.
    nadir_at timestamptz not null,  -- The second in which that was.
    rocof_hz_per_s double,  -- The fastest change from one second to the next, in the first seconds.
    settled_hz double not null,  -- The mean from 20 to 52 s after. If readings end sooner, that of their last seconds.
    primary key (event_id)
);
