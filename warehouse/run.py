"""A job's changes to the tables: staged aside, and seen only by the job until it commits."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from . import model
from .connection import Connection, fetch_records, fetch_value
from .delta import DataFile
from .job_session import JobSession
from .period import ALWAYS, MICROSECOND, Period
from .quoting import literal
from .snapshot import Snapshot

Parameters = Mapping[str, Any] | None
# A query, or anything that DuckDB can scan: an Arrow table or reader, a Polars frame.
Rows = Any
_ID_TIME = "%Y%m%dT%H%M%S%f"


class Run:
    def __init__(self, snapshot: Snapshot, part_of: str | None = None) -> None:
        """A worker's run is `part_of` the job's, and has scratch files of its own."""
        self._scratch_id = _id_after(snapshot.last_run_id)
        self.run_id = part_of or self._scratch_id
        self.warehouse = snapshot.warehouse
        self.snapshot = snapshot
        self._session = JobSession(snapshot)
        self.db = cast(Connection, self._session)
        self.settings: dict[str, Any] = {}  # For its row in `runs`.
        self.scheduler: str | None = None  # Of the Dask cluster that takes its chunks.
        self.changed_tables: set[str] = set()
        self.upserted: list[Period] = []  # The times at which rows were added or corrected.
        self.summary = ""
        self.notes: list[str] = []  # How the file in hand is being read.
        self._scratch_count = 0

    def scratch_path(self, suffix: str = ".parquet") -> Path:
        """A new path that is cleared away with the job, unless a table adopts the file."""
        self._scratch_count += 1
        return self.warehouse.staging_path / f"{self._scratch_id}-{self._scratch_count:06}{suffix}"

    def clear_scratch(self, suffix: str) -> None:
        for path in self.warehouse.staging_path.glob(f"{self._scratch_id}-*{suffix}"):
            path.unlink()

    @contextmanager
    def savepoint(self) -> Iterator[None]:
        """Undo the block's changes if it raises."""
        files, changed = dict(self.snapshot.known_files), set(self.changed_tables)
        try:
            yield
        except Exception:
            touched, self.changed_tables = self.changed_tables, changed
            self.snapshot.known_files = files
            self.upserted.clear()
            for table in touched:
                self._session.refresh(table)
            raise

    def stage(self, table: str, rows: Rows, parameters: Parameters = None) -> DataFile:
        """Write rows in the table's form, without adding them to it."""
        return write_data_file(self.db, table, rows, self.scratch_path(), parameters)

    def adopt(self, table: str, *files: DataFile) -> None:
        self.set_files(table, [*self.snapshot.files(table), *files])

    def append(self, table: str, rows: Rows, parameters: Parameters = None) -> int:
        """Add rows, matched to columns by name. The caller sees to it that their keys are new."""
        file = self.stage(table, rows, parameters)
        self.adopt(table, file)
        return file.rows

    def delete(
        self, table: str, where: str = "true", parameters: Parameters = None, period: Period = ALWAYS
    ) -> int:
        """Remove the period's rows that meet `where`, rewriting only the files that hold some."""
        files = self.snapshot.files(table, period)
        if not files:
            return 0
        declared = model.tables()[table]
        time_column = declared.time_column
        doomed = f"({where}) and {period.condition(time_column) if time_column else 'true'}"
        scan = declared.scan(file.path for file in files)
        query = f"select parse_filename(filename), count(*) from {scan} as {table} where {doomed} group by 1"
        hits = dict(self.db.execute(query, parameters).fetchall())
        kept = []
        for file in self.snapshot.files(table):
            if file.path.name not in hits:
                kept.append(file)
            elif hits[file.path.name] < file.rows:
                rest = f"select * from {declared.scan([file.path])} as {table} where ({doomed}) is not true"
                kept.append(self.stage(table, rest, parameters))
        self.set_files(table, kept)
        return sum(hits.values())

    def replace(self, table: str, rows: Rows, parameters: Parameters = None) -> int:
        """Make these rows the whole table."""
        file = self.stage(table, rows, parameters)
        self.set_files(table, [file])
        return file.rows

    def set_files(self, table: str, files: list[DataFile]) -> None:
        files = [file for file in files if file.rows]
        if files != self.snapshot.files(table):
            self.snapshot.known_files[table] = files
            self.changed_tables.add(table)
            self._session.refresh(table)


def _id_after(last_id: str) -> str:
    """What is new since a job is told by comparing ids, so they rise even when the clock steps back."""
    moment = datetime.now(UTC).replace(tzinfo=None)
    if last_id:
        moment = max(moment, datetime.strptime(last_id.partition("-")[0], _ID_TIME) + MICROSECOND)
    return f"{moment:{_ID_TIME}}-{uuid.uuid4().hex[:6]}"


def write_data_file(
    db: Connection, table: str, rows: Rows, path: Path, parameters: Parameters = None
) -> DataFile:
    """Write rows as a Parquet file of that table. Workers on other machines call this too."""
    declared = model.tables()[table]
    if isinstance(rows, str):
        query = rows + "\n"
    else:
        db.register("_rows", rows)
        query = "select * from _rows"
    try:
        present = [column[0] for column in db.execute(f"describe {query}", parameters).fetchall()]
        copy = f"copy ({declared.conform(query, present)}) to {literal(path)} (format parquet, return_stats)"
        (written,) = fetch_records(db, copy, parameters)
    finally:
        if not isinstance(rows, str):
            db.unregister("_rows")
    if not (declared.time_column and written["count"]):
        return DataFile(path, written["count"])
    times = written["column_statistics"][f'"{declared.time_column}"']
    first, last = (
        fetch_value(db, "select $text::timestamptz", {"text": times[end]}).astimezone(UTC)
        for end in ("min", "max")
    )
    return DataFile(path, written["count"], Period.spanning(first, last))
