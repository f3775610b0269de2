-- One row: a line of one answer that `locate` gave. Lines that changed together share a rank.
create table locate_answers (
    ts timestamptz not null,  -- The time asked about.
    rule varchar not null,  -- `posterior`, `paper` or `fixed`.
    rank integer not null,  -- 1 for the likeliest answer.
    branch_id varchar,  -- NULL for "nothing changed".
    remaining_share double,  -- The share of the line's susceptance that is left: near 0 if it opened, 0.5 if its reactance doubled.
    probability double,  -- The probability of the whole answer. NULL under the rules `paper` and `fixed`.
    is_settled boolean not null,  -- False if the budget or the buses ran out before the answer was sure.
    primary key (ts, rule, rank, branch_id)
);
