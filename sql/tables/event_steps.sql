-- One row: the step that a terminal measured at an event, beside the step that the likeliest cause predicts.
create table event_steps (
    event_id varchar not null,  -- The event.
    started_at timestamptz not null,  -- When the event began.
    sensor_id varchar not null,  -- The sensor.
    terminal varchar not null,  -- Its terminal.
    branch_id varchar,  -- That terminal's branch.
    measured_mw double,  -- Active power after the event less that before it.
    predicted_mw double,  -- That step as the grid model predicts it. NULL if no cause fits.
    measured_mvar double,  -- Reactive power after the event less that before it.
    predicted_mvar double,  -- That step as the grid model predicts it.
    primary key (event_id, sensor_id, terminal)
);
