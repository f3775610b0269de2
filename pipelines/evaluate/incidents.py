"""Incidents, whichever methods raised them, against what is known to have happened."""

from dataclasses import dataclass
from datetime import UTC, datetime

from ...warehouse import Folder, Warehouse, connect, model
from ...warehouse.connection import fetch_records, fetch_value
from ..common.settings import require
from .job import NO_LABELS

# `incidents` takes events that begin this close together for one happening, so it can date none better.
_LEAST_TOLERANCE_S = 15


@dataclass(frozen=True)
class KindEvaluation:
    """Counts for one kind of happening. A cause is `sure` if it was given 90% or more."""

    kind: str
    known: int
    found: int
    named_first: int
    named_in_top_3: int
    raised: int
    false_alarms: int
    sure: int
    sure_and_right: int
    delay_s: float | None


def evaluate_incidents(
    warehouse: Folder,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    *,
    tolerance_s: float = 0,
) -> list[KindEvaluation]:
    """Score the stored incidents against `known_events`, kind by kind. Nothing is written."""
    house, query = Warehouse.open(warehouse), model.step("evaluate/incident_measures")
    period = {
        "start": house.moment(start) if start else datetime(1, 1, 2, tzinfo=UTC),
        "end": house.moment(end) if end else datetime(9999, 1, 1, tzinfo=UTC),
    }
    with connect(house.path, query) as db:
        labelled = "select count(*) from known_events where started_at >= $start and started_at < $end"
        require(fetch_value(db, labelled, period), NO_LABELS)
        rows = fetch_records(db, query, period | {"tolerance_s": max(tolerance_s, _LEAST_TOLERANCE_S)})
    return [KindEvaluation(**row) for row in rows]
