"""An analyst's verdict on an incident, or on one event."""

from ..warehouse import Folder, Warehouse, model
from ..warehouse.commit import start_run
from ..warehouse.connection import fetch_row, fetch_value
from ..warehouse.period import MICROSECOND
from .common.grid_names import GridNames
from .common.settings import require, require_one_of

_SPAN = """
    select min(started_at), max(greatest(started_at, detected_at, ended_at)), bool_or(incident_id = $id) from _judged
"""


def verdict(
    warehouse: Folder, event_id: str, verdict: str, note: str | None = None, branch_id: str | None = None
) -> str:
    """`event_id` is an incident's id or an event's. `verdict` is `confirmed`, `false-alarm` or `withdrawn`.

    `branch_id` corrects the line that was named. It is an id, a name, or two ends and a circuit.
    """
    verdict = verdict.replace("_", "-")
    require_one_of(verdict, ("confirmed", "false-alarm", "withdrawn"), "verdict")
    require(branch_id is None or verdict == "confirmed", "--branch can be given only with `confirmed`.")
    house, key = Warehouse.open(warehouse), {"id": event_id.strip().lower()}
    with start_run(house, "verdict", {"event_id": key["id"], "verdict": verdict}) as run:
        run.db.execute(f"create temp table _judged as {model.step('verdict/judged')}", key)
        first, last, is_incident = fetch_row(run.db, _SPAN, key)
        require(
            first,
            f'There is no event or incident "{event_id}". Take the id from the report, or from `incidents`.',
        )
        is_id = "select $branch in (select branch_id from grid_branches)"
        if branch_id is not None and not fetch_value(run.db, is_id, {"branch": branch_id}):
            branch_id = GridNames.of(run.db, first).branch(branch_id)
        run.delete("verdicts", "event_id in (select event_id from _judged)")
        if verdict != "withdrawn":
            given = {"verdict": verdict.replace("-", "_"), "note": note, "branch": branch_id}
            run.append("verdicts", model.step("verdict/verdict_rows"), given)
        run.settings["judged"] = [(first, last + MICROSECOND)]  # Its reports are now out of date.
        run.summary = f"{'Incident' if is_incident else 'Event'} {key['id']}: {verdict.replace('-', ' ')}."
    return run.summary
