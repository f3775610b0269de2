-- One row: an itemset that is frequent on one meter only, in one context. `meter_habits` has one line a meter.
create table meter_anomalies (
    meter_id varchar not null,  -- The meter.
    items varchar[] not null,  -- The event types, sorted.
    context varchar[] not null,  -- Its context items, such as `day_type=weekend`. Empty unless asked for.
    support double not null,  -- The share of the meter's logged days on which it logged them all.
    cluster_id integer,  -- The normal cluster whose entropy it raises least. NULL if nothing is normal.
    silhouette double,  -- How well it fits there, from -1 to 1. NULL with fewer than two clusters.
    is_below_threshold boolean,  -- The paper's verdict: the silhouette is at or below the threshold.
    score double,  -- Minus log10 of the chance that ordinary habits give this support. NULL for a fleet of one.
    primary key (meter_id, items, context)
);
