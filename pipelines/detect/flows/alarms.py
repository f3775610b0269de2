"""Storing a method's `flow_alarms`, and keeping its `events` true to them."""

from collections.abc import Sequence
from pathlib import Path

from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period
from ....warehouse.quoting import literal, parquet_scan
from ....warehouse.run import Run

# The changes from which severity is high and medium: a trunk line's flow, and a subtransmission line's.
HIGH_MW, MEDIUM_MW = 300, 50


def replace_alarms(run: Run, method: str, period: Period, parts: Sequence[Path], momentary: bool) -> None:
    """Make the alarms in those files the period's.

    An alarm can end an event of weeks before, so all events are worked out before and after, which is
    quick, since alarms are few. Those that differ are replaced, and so are all that begin in the period.
    """
    given = {"method": method, "momentary": momentary, "high_mw": HIGH_MW, "medium_mw": MEDIUM_MW}
    events, of_method = model.step("detect/flow_events"), f"method = {literal(method)}"
    in_period = period.condition("started_at")
    found = f"select *, {literal(method)} as method from {parquet_scan(parts)} where {period.condition()}"
    stored = f"from {run.snapshot.scan('flow_alarms', period)} where {of_method}"
    if not any(
        fetch_value(run.db, f"select exists ({rows})") for rows in ([stored, found] if parts else [stored])
    ):
        run.delete(
            "events", f"{of_method} and {in_period}"
        )  # With no alarm then or now, no other event changes.
        return
    run.db.execute(f"create or replace temp table _events_before as {events}", given)
    run.delete("flow_alarms", of_method, period=period)
    if parts:
        run.append("flow_alarms", f"{found} order by ts")
    run.db.execute(f"create or replace temp table _events_after as {events}", given)
    outdated = "select event_id from (from _events_before except from _events_after)"
    run.delete("events", f"{of_method} and ({in_period} or event_id in ({outdated}))")
    run.append(
        "events", model.step("detect/new_flow_events"), {"first_at": period.start, "end_at": period.end}
    )
