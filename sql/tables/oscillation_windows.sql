-- One row: a peak in the spectrum whose amplitude held through one window, at the channel where it is largest.
-- A long enough run of them is an `oscillation` event. The rest are mostly the grid's own ringing.
create table oscillation_windows (
    ts timestamptz not null,  -- The window's last frame.
    window_s integer not null,  -- Its length. Slower oscillations have longer windows.
    oscillation_hz double not null,  -- The peak's frequency.
    sensor_id varchar not null,  -- The sensor.
    terminal varchar not null,  -- Its terminal.
    quantity varchar not null,  -- The column of `readings`, such as `p_mw`.
    amplitude double not null,  -- Half of the swing from peak to peak, in that column's unit.
    score double not null,  -- The amplitude, divided by the smallest that counts as an oscillation.
    primary key (ts, window_s, oscillation_hz)
);
