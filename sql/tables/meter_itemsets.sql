-- One row: a set of event types that one meter often logs on the same day, in the days last mined.
create table meter_itemsets (
    meter_id varchar not null,  -- The meter.
    items varchar[] not null,  -- The event types, sorted.
    support double not null,  -- The share of the meter's logged days on which it logged them all.
    day_count integer not null,  -- The number of those days.
    meter_count integer not null,  -- The meters on which this itemset is frequent. On two or more, it is normal.
    primary key (meter_id, items)
);
