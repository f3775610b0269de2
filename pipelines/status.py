"""What a warehouse holds, and what was last done to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ..warehouse import Folder, Warehouse, model
from ..warehouse.commit import repair_catalog
from ..warehouse.connection import fetch_records, fetch_row
from ..warehouse.folder import FORMAT_VERSION
from ..warehouse.session import open_session
from ..warehouse.snapshot import Snapshot
from .common.printing import Readable, as_columns
from .init import init
from .verify import outstanding

__all__ = ["Status", "StoredTable", "init", "status"]


@dataclass(frozen=True)
class StoredTable:
    name: str
    rows: int
    files: int
    size_bytes: int
    first_at: datetime | None
    last_at: datetime | None


@dataclass(frozen=True)
class Status(Readable):
    path: Path
    format_version: int
    timezone: str
    tables: list[StoredTable]
    gaps: list[dict[str, Any]]
    runs: list[dict[str, Any]]
    to_do: Sequence[str] = ()  # What a repair has left to be loaded or computed again.

    def __str__(self) -> str:
        sizes = ([t.name, t.rows, t.files, t.size_bytes / 1e6, t.first_at, t.last_at] for t in self.tables)
        gaps = [list(gap.values()) for gap in self.gaps]
        parts = [
            f"{self.path}  (format {self.format_version}, times in {self.timezone})",
            as_columns(["table", "rows", "files", "MB", "from", "to"], sizes),
            as_columns(["no readings after", "until"], gaps) if gaps else "",
            as_columns(["started", "job", "status", "summary"], (list(run.values()) for run in self.runs)),
            "\n".join(self.to_do),
        ]
        return "\n\n".join(filter(None, parts))


def status(warehouse: Folder) -> Status:
    """Also brings catalog.duckdb up to date, as it needs after the folder is moved or copied."""
    house = Warehouse.open(warehouse)
    repair_catalog(house)
    snapshot = Snapshot.latest(house)
    tables = []
    with open_session(snapshot, functions=False) as db:
        for name, table in model.tables().items():
            if files := snapshot.files(name):
                time = table.time_column or "null"
                first, last = fetch_row(db, f"select min({time}), max({time}) from {name}")
                size = sum(file.path.stat().st_size for file in files)
                tables.append(StoredTable(name, snapshot.row_count(name), len(files), size, first, last))
        gaps = fetch_records(db, model.step("status/longest_gaps"))
        runs = fetch_records(
            db, "select started_at, job, status, summary from runs order by run_id desc limit 5"
        )
    return Status(house.path, FORMAT_VERSION, house.timezone, tables, gaps, runs, outstanding(snapshot))
