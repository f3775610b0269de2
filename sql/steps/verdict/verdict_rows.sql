-- One row: the verdict on an event in `_judged`.
-- Every event of a false alarm is one. A confirmed incident becomes one label, and not one for each sensor that saw it.
select
    * exclude (detected_at, position, leads, speaks_for_it)
        replace (if(leads, coalesce($branch, branch_id), branch_id) as branch_id),
    $verdict as verdict,
    if(leads, $note, null) as note,
    now() as given_at
from _judged
where speaks_for_it or $verdict = 'false_alarm';
