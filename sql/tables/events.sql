-- One row: one thing that happened, according to one method.
create table events (
    event_id varchar not null,  -- The same in every rerun that finds this event.
    method varchar not null,  -- The detection method.
    kind varchar not null,  -- What happened, such as `line_outage`, `bad_data`, `disturbance`, `fault`, `sag` or `meter`.
    started_at timestamptz not null,  -- When it began.
    detected_at timestamptz not null,  -- The earliest time at which the method could tell.
    ended_at timestamptz,  -- When it ended. NULL if no end has been seen.
    severity varchar not null,  -- `low`, `medium` or `high`.
    score double,  -- Higher is more anomalous. Scores compare within a method only.
    sensor_id varchar,  -- The sensor that saw it best.
    branch_id varchar,  -- The suspected line, or the branch on which the sensor saw it.
    record_id varchar,  -- The waveform record that holds it.
    meter_id varchar,  -- The meter that logged it.
    location varchar,  -- Where it happened, such as a feeder section.
    phases varchar,  -- The phases involved, such as `C` or `BC`.
    detector varchar,  -- The part of the method that raised it.
    probability double,  -- How sure the method is of its explanation, where it can say.
    lost_mw double,  -- The estimated flow on a line before it opened, or the generation or load that was lost.
    depth_pu double,  -- How far the voltage strayed from its reference.
    summary varchar not null,  -- One plain sentence.
    bus_id varchar,  -- The suspected bus, for a generator, a load or a reactive step.
    oscillation_hz double,  -- The frequency of an oscillation, or of the ringdown that followed.
    damping_ratio double,  -- The damping of that oscillation or ringdown. 0.03 is 3%.
    distance_km double,  -- How far along the line a fault lies from the event's sensor.
    earth boolean,  -- Whether a fault involved earth.
    same_as_event_id varchar,  -- Another event that the method knows to be the same happening, whatever their clocks say.
    primary key (event_id)
);
