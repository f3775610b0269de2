-- One row: something that a recipient under `[[notify]]` was told, or that was too old to tell. It is not sent again.
create table notifications (
    recipient varchar not null,  -- A digest of its addresses. It gives away no secret.
    topic varchar not null,  -- An `event_id`, or words for a failure, a silent sensor or the recipient's first run.
    was_sent boolean not null,  -- False for what was already old when the recipient was added.
    noted_at timestamptz not null,  -- When it was sent or passed over.
    primary key (recipient, topic)
);
