"""An analyst's verdict on an event."""

from ..warehouse import Folder, Warehouse
from ..warehouse.commit import start_run
from ..warehouse.connection import fetch_records, fetch_value
from ..warehouse.period import MICROSECOND
from .common.settings import require, require_one_of

# A verdict can be changed or withdrawn even after a rerun has dropped its event.
_FACTS = """
    select event_id, method, kind, started_at, ended_at, branch_id, sensor_id, record_id, location from {}
    where event_id = $id
"""
_ROW = """
    select * replace (coalesce($branch, branch_id) as branch_id), $verdict as verdict, $note as note, now() as given_at
    from _judged
"""


def verdict(
    warehouse: Folder, event_id: str, verdict: str, note: str | None = None, branch_id: str | None = None
) -> str:
    """`verdict` is `confirmed`, `false-alarm` or `withdrawn`. `branch_id` corrects the line that was named."""
    verdict = verdict.replace("_", "-")
    require_one_of(verdict, ("confirmed", "false-alarm", "withdrawn"), "verdict")
    require(branch_id is None or verdict == "confirmed", "--branch goes with `confirmed` alone.")
    house, key = Warehouse.open(warehouse), {"id": event_id.strip().lower()}
    with start_run(house, "verdict", {"event_id": key["id"], "verdict": verdict}) as run:
        facts = f"({_FACTS.format('events')}) union all ({_FACTS.format('verdicts')}) limit 1"
        run.db.execute(f"create temp table _judged as {facts}", key)
        found = fetch_records(
            run.db, "from _judged left join (select event_id, detected_at from events) using (event_id)"
        )
        require(found, f'There is no event "{event_id}". Its id is in the report, and in `events`.')
        is_branch = "select $branch is null or $branch in (select branch_id from grid_branches)"
        require(fetch_value(run.db, is_branch, {"branch": branch_id}), f"The grid has no branch {branch_id}.")
        run.delete("verdicts", "event_id = $id", key)
        if verdict != "withdrawn":
            run.append(
                "verdicts", _ROW, {"verdict": verdict.replace("-", "_"), "note": note, "branch": branch_id}
            )
        times = [found[0][name] for name in ("started_at", "detected_at", "ended_at") if found[0][name]]
        run.settings["judged"] = [(min(times), max(times) + MICROSECOND)]  # Its reports are now out of date.
        run.summary = f"Event {key['id']}: {verdict.replace('-', ' ')}."
    return run.summary
