-- One row: a day whose report and exports the nightly run has written.
create table nights (
    day date not null,  -- The day, in the warehouse's time zone.
    as_of_run_id varchar not null,  -- The last job that had changed any data or finding by then.
    fingerprint varchar not null,  -- A digest of their other inputs. While it and `as_of_run_id` stay the same, a rerun writes nothing.
    primary key (day)
);
