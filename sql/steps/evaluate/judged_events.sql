-- One row: an event that can be called right or wrong.
-- With no log to go by, one at a time that nobody has reviewed is neither.
select *
from events
where exists (from _labels where source = 'label') or exists (
    from verdicts
    where events.started_at <= coalesce(verdicts.ended_at, verdicts.started_at)
        and verdicts.started_at <= coalesce(events.ended_at, events.started_at)
);
