"""Every analysis, run on the demo's warehouse and put in words."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..detect import detect
from ..detect.methods import METHODS
from ..evaluate import Evaluation, evaluate
from ..locate import locate
from ..place import place
from ..query import sql

_NEW_SENSORS = 5
_SHOWN = {"signature": 5, "cycle": 5, "itemsets": 3}  # Of the other methods, only the worst event.
_LARGEST_OUTAGE = "select started_at from events where kind = 'line_outage' order by lost_mw desc limit 1"


def analyse(warehouse: Path) -> Iterator[object]:
    for method in METHODS:
        (found,) = detect(warehouse, method)
        yield replace(found, worst=found.worst[: _SHOWN.get(method, 1)])
    for outage in sql(warehouse, _LARGEST_OUTAGE):
        yield f"locate, from bus angles alone:\n{_indented(str(locate(warehouse, outage['started_at'])))}"
    plan = place(warehouse, _NEW_SENSORS, outages=400, normal=120)[0]
    yield (
        f"place: sensors at {', '.join(plan.bus_labels)} would raise the share of outages that "
        f"{plan.method} sees from {plan.coverage[0]:.0%} to {plan.coverage[-1]:.0%}."
    )
    scored = (_scored(row) for row in evaluate(warehouse) if row.events)
    yield "evaluate, against the planted line outages and feeder events:\n" + _indented("\n".join(scored))


def _scored(row: Evaluation) -> str:
    measures = {"precision": row.precision, "recall": row.recall, "located": row.located}
    return f"{row.method:<15} " + "  ".join(
        f"{name} {value:4.0%}" for name, value in measures.items() if value is not None
    )


def _indented(text: str) -> str:
    return "  " + text.replace("\n", "\n  ")
