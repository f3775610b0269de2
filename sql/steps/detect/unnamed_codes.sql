-- One row: a code in `_transactions` that has names, of which no protocol picked one.
select name
from (select distinct unnest(items) as name from _transactions)
where plain_code(name) in (select code from event_codes) and name not in (select name from event_codes)
order by name;
