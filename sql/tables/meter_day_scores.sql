-- One row: how unusual a meter's day is, given its own earlier days and the fleet's same day.
create table meter_day_scores (
    meter_id varchar not null,  -- The meter.
    day date not null,  -- The day.
    items varchar[] not null,  -- The event types that made it unusual, rarest first. Empty on a routine day.
    score double,  -- Minus log10 of the chance of a day this unusual. NULL while the fleet has too little history.
    shared_items varchar[] not null,  -- Event types unusual for this meter that many logged that day. They do not count.
    is_alarm boolean not null,  -- Whether the score reached the run's threshold.
    first_at timestamptz not null,  -- When the meter logged that day's first event.
    primary key (meter_id, day)
);
