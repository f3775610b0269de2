-- One row: the CONGO² phase change score of one window of a record.
create table congo2_scores (
    record_id varchar not null,  -- The record.
    record_started_at timestamptz not null,  -- The record's start.
    offset_s double not null,  -- The window's last sample, as time since the record's start.
    pc double not null,  -- The phase change score.
    pc_average double not null,  -- Its exponential moving average.
    score double,  -- `pc` divided by its recent noise level. NULL while there is too little history.
    is_alarm boolean not null,  -- Whether both `pc / pc_average` and `score` passed their thresholds.
    primary key (record_id, offset_s)
);
