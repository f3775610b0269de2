"""Running the queries in sql/report, and keeping their text for the page."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

from ...warehouse import model
from ...warehouse.connection import bare_connection, fetch_records
from ...warehouse.period import Period
from ...warehouse.quoting import literal
from ...warehouse.snapshot import Snapshot
from ...warehouse.sql_objects import SqlObjects, names_in

Row = dict[str, Any]

# The tables that grow by the day. A query opens only those of their files that reach into its period.
_SERIES = (
    "readings",
    "repeated_readings",
    "tick_scores",
    "switching",
    "records",
    "meter_events",
    "meter_day_scores",
    "waveform_blocks",
    "waveform_times",
    "waveform_channels",
    "waveform_contributions",
)
# These views take a pass over all events or the whole grid, so each is worked out once for all of a page's queries.
_KEPT = ("bus_names", "branch_names", "incident_events", "incidents", "incident_history")


class Code(str):
    """SQL of our own, such as a column's name, which goes into a query unquoted."""


@dataclass(frozen=True)
class Answer:
    sql: str
    rows: list[Row]


@cache
def _queries() -> dict[str, str]:
    return model.sql_files("report")


class Reader:
    """One snapshot of the warehouse, so that all of a page agrees."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.timezone = snapshot.warehouse.timezone
        self.db = bare_connection(self.timezone)
        self._objects = SqlObjects(self.db, snapshot, python=True)
        self._kept: set[str] = set()

    def ask(self, name: str, within: Period | None = None, **values: Any) -> Answer:
        """Run a query with its values written in. `within` covers all that it reads of the growing tables."""
        given = {"start": within.start, "end": within.end} | values if within else values
        sql = re.sub(r"\$(\w+)", lambda match: as_sql(given[match[1]]), _queries()[name]).rstrip(";\n")
        self.prepare(_queries()[name] + " ".join(v for v in values.values() if isinstance(v, Code)), within)
        return Answer(sql + ";", fetch_records(self.db, sql))

    def prepare(self, query: str, within: Period | None = None) -> None:
        self._objects.create_for(query, dict.fromkeys(_SERIES, within) if within else None)
        for item in model.in_creation_order(names_in(query)):
            if item.name in _KEPT and item.name not in self._kept:
                # A temporary table hides the view of its name, from other views too.
                self.db.execute(f"create temp table {item.name} as from {item.name}")
                self._kept.add(item.name)


def as_sql(value: Any) -> str:
    match value:
        case None:
            return "null"
        case Code() | bool() | int() | float():
            return str(value)
        case datetime():
            return literal(value)
        case date():
            return f"date '{value}'"
        case list():
            return f"[{', '.join(map(as_sql, value))}]"
        case _:
            # Control characters would not survive being copied from the page.
            text = re.sub(r"[\x00-\x1f]", lambda match: f"' || chr({ord(match[0])}) || '", literal(value))
            return text if text == literal(value) else f"({text})"
