"""Why a named cause is believed: the measured steps beside those that it predicts, and the other possible causes."""

from datetime import UTC, timedelta

from ....warehouse.period import Period
from ..reader import Answer, Code, Reader, Row
from ..templating import fill
from .evidence import Evidence
from .findings import kind_title
from .terminals import UNITS, figure, named_terminals

_NEAR = timedelta(
    minutes=15
)  # A terminal that stepped has a reading this close to the event, to tell its bus.


def cause_evidence(reader: Reader, event: Row) -> Evidence | None:
    if event["record_id"] is not None or event["kind"] == "meter":
        return None
    evidence, causes = Evidence(), likely_causes(reader, event)
    quantity, steps = largest_steps(reader, event)
    if steps.rows:
        onset = event["started_at"].astimezone(UTC)
        rows = named_terminals(
            reader, evidence, evidence.rows(steps), onset, Period(onset - _NEAR, onset + _NEAR)
        )
        values = [
            0,
            *(row[side] for row in rows for side in ("measured", "predicted") if row[side] is not None),
        ]
        scale = {"low": min(values), "high": max(values), "unit": UNITS[quantity], "figure": figure}
        evidence.figures.append(fill("steps.html", reader.timezone, steps=rows, **scale))
    if causes.rows:
        words = {"kind_title": kind_title, "figure": figure}
        evidence.figures.append(fill("causes.html", reader.timezone, causes=evidence.rows(causes), **words))
    return evidence if evidence.figures else None


def likely_causes(reader: Reader, event: Row) -> Answer:
    return reader.ask("causes", event_id=event["event_id"], kind=event["kind"], onset=event["started_at"])


def largest_steps(reader: Reader, event: Row) -> tuple[str, Answer]:
    """In active or reactive power, whichever the cause moves more, with the name of that column of `readings`."""

    def steps(unit: str) -> Answer:
        columns = {side: Code(f"{side}_{unit.lower()}") for side in ("measured", "predicted")}
        return reader.ask("steps", None, event_id=event["event_id"], **columns)

    def size(answer: Answer) -> tuple[float, ...]:
        sides = ("predicted", "measured")
        return tuple(max((abs(row[side] or 0) for row in answer.rows), default=-1) for side in sides)

    found = {quantity: steps(unit) for quantity, unit in UNITS.items()}
    return max(found.items(), key=lambda pair: size(pair[1]))
