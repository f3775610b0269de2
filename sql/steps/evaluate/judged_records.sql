-- One row: a record on which an alarm can be called right or wrong.
-- With no log to go by, one that nobody has reviewed is not known to be quiet.
select *
from records
where exists (from labels where record_id is not null) or record_id in (select record_id from verdicts);
