"""Running the queries in sql/report, and keeping their text for the page."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any

from ...warehouse import model
from ...warehouse.connection import fetch_records
from ...warehouse.period import Period
from ...warehouse.quoting import literal
from ...warehouse.session import open_session
from ...warehouse.snapshot import Snapshot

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
        self.db = open_session(snapshot, "select", functions=False)  # With no objects yet.
        self._created: dict[str, str] = {}

    def ask(self, name: str, within: Period | None = None, **values: Any) -> Answer:
        """Run a query with its values written in. `within` covers all that it reads of the growing tables."""
        given = {"start": within.start, "end": within.end} | values if within else values
        sql = re.sub(r"\$(\w+)", lambda match: as_sql(given[match[1]]), _queries()[name]).rstrip()
        self.prepare(_queries()[name] + " ".join(v for v in values.values() if isinstance(v, Code)), within)
        return Answer(sql + ";", fetch_records(self.db, sql))

    def prepare(self, query: str, within: Period | None = None) -> None:
        """Create what the query names. Each table's log takes time to read, and most pages need few."""
        for item in model.in_creation_order(re.findall(r"\w+", re.sub(r"--.*", "", query))):
            if isinstance(item, model.Table):
                scan = self.snapshot.scan(item.name, within if within and item.name in _SERIES else Period())
                statement = f"create or replace view {item.name} as {scan}"
            else:
                statement = item.statement
            if self._created.get(item.name) != statement:
                self.db.execute(statement)
                self._created[item.name] = statement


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
