-- One row: an association rule of one meter: on days with the antecedent, it mostly logs the consequent.
create table meter_rules (
    meter_id varchar not null,  -- The meter.
    items varchar[] not null,  -- The frequent itemset that the rule splits in two.
    antecedent varchar[] not null,  -- The event types on the rule's left.
    consequent varchar[] not null,  -- The event types on its right.
    support double not null,  -- The share of the meter's logged days that have both.
    confidence double not null,  -- The share of the days with the antecedent that have the consequent too.
    lift double not null,  -- The confidence divided by the consequent's own support.
    primary key (meter_id, antecedent, consequent)
);
