"""Merging a method's alarms in `tick_scores` into `events`."""

from datetime import UTC

from ....warehouse import model
from ....warehouse.connection import fetch_row
from ....warehouse.period import MICROSECOND, Period
from ....warehouse.quoting import literal
from ....warehouse.run import Run
from ...common.ticks import widened

QUIET_TICKS = 2


def merge_alarms(run: Run, method: str, period: Period, threshold: float, momentary: bool) -> None:
    """Redo the period's events, and those beside it that its alarms may prolong."""
    of_method = f"method = {literal(method)}"
    near = widened(run, "tick_scores", period, QUIET_TICKS + 1, QUIET_TICKS + 1, of_method)
    first, last = fetch_row(
        run.db,
        f"select min(started_at), max(ended_at) from events where {of_method}"
        f" and {Period(near.start).condition('ended_at')} and {Period(None, near.end).condition('started_at')}",
    )
    if first:
        near = Period(
            near.start and min(near.start, first.astimezone(UTC)),
            near.end and max(near.end, last.astimezone(UTC) + MICROSECOND),
        )
    # One tick more gives the last alarm its successor, which is when a momentary one is known.
    ticks = run.snapshot.scan("tick_scores", widened(run, "tick_scores", near, after=1, where=of_method))
    run.db.execute(f"create or replace temp view _ticks as from {ticks} where {of_method}")
    run.delete("events", of_method, period=near)
    run.append(
        "events",
        f"select * from ({model.step('detect/merged_alarms')}) where {near.condition('started_at')}",
        {"method": method, "quiet_ticks": QUIET_TICKS, "threshold": threshold, "momentary": momentary},
    )
