-- One row: an analyst's verdict on an event. It keeps the event's facts, so it outlives any rerun.
create table verdicts (
    event_id varchar not null,  -- The event.
    verdict varchar not null,  -- `confirmed` or `false_alarm`.
    note varchar,  -- The analyst's own words.
    given_at timestamptz,  -- When it was given.
    method varchar not null,  -- The method that raised the event.
    kind varchar not null,  -- The event's kind.
    started_at timestamptz not null,  -- When the event began.
    ended_at timestamptz,  -- When it ended.
    branch_id varchar,  -- The line, as the analyst or else the method named it.
    sensor_id varchar,  -- The sensor that saw it best.
    record_id varchar,  -- The waveform record that holds it.
    location varchar,  -- The feeder section.
    bus_id varchar,  -- The bus, as the method named it.
    incident_id varchar,  -- The event's incident when the verdict was given.
    primary key (event_id)
);
