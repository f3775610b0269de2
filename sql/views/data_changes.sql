-- One row: a change to the stored data, after which the results that rest on it are out of date.
create view data_changes as
select run_id, 'loaded' as cause, kind, path, first_at, last_at
from ingested_files
where rows_added + rows_corrected > 0
union all
select run_id, cause, kind, path, first_at, last_at
from withdrawals
where changed_data;
