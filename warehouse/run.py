"""A job's changes to the tables: staged aside, and seen only by the job until it commits."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from . import history
from .connection import Connection, fetch_records, fetch_value
from .data_files import UNTRACED, DataFile, as_ranges, require_intact
from .history import declared, side, traced_scan
from .job_session import JobSession
from .period import ALWAYS, MICROSECOND, Period
from .quoting import identifier, literal, parquet_scan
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
        self.altered_tables: set[str] = set()  # Those whose rows have changed, and not only their files.
        self.load_id = UNTRACED  # Marks the rows that are stored now. See history.py.
        self.is_reloading = False  # Whether the load is an earlier one, so that stored rows may be later.
        self.upserted: list[Period] = []  # The times at which rows were added or corrected.
        self.summary = ""
        self.notes: list[str] = []  # How the file in hand is being read.
        self._scratch_count = 0
        snapshot.skips_damage = False  # A job would commit the tables without what it had skipped.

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
        files, changed, altered = (
            dict(self.snapshot.known_files),
            {*self.changed_tables},
            {*self.altered_tables},
        )
        try:
            yield
        except Exception:
            touched, self.changed_tables, self.altered_tables = self.changed_tables, changed, altered
            self.snapshot.known_files = files
            self.upserted.clear()
            for table in touched:
                self._session.refresh(table)
            raise

    @contextmanager
    def loading(self, load_id: int, again: bool = False) -> Iterator[None]:
        """Mark the rows that the block stores, and keep those that it removes, so that it can be undone."""
        self.load_id, self.is_reloading = load_id, again
        try:
            yield
        finally:
            self.load_id, self.is_reloading = UNTRACED, False

    def stage(self, table: str, rows: Rows, parameters: Parameters = None) -> DataFile:
        """Write rows in the table's form, without adding them to it."""
        return write_data_file(self.db, table, rows, self.scratch_path(), parameters)

    def stage_stored(
        self, table: str, files: list[DataFile], clauses: str, parameters: Parameters = None
    ) -> DataFile:
        """Stage the files' rows, each with its load. `clauses` pick and order them, as `where ...` does."""
        for file in files:
            require_intact(file)
        loads = {file.only_load for file in files}
        only_load = loads.pop() if len(loads) == 1 else None
        hidden = "_file, _row" if only_load is None else "_file, _row, _load"
        rows = f"select * exclude ({hidden}) from {traced_scan(table, files)} as {history.subject(table)} {clauses}"
        staged = self.stage(table, rows, parameters)
        return staged if only_load is None else replace(staged, loads=as_ranges([only_load]))

    def adopt(self, table: str, *files: DataFile) -> None:
        self._hold(table, [*self.snapshot.logged_files(table), *files])

    def append(self, table: str, rows: Rows, parameters: Parameters = None) -> int:
        """Add rows, matched to columns by name. The caller sees to it that their keys are new."""
        file = self.stage(table, rows, parameters)
        self.adopt(table, file)
        return file.rows

    def delete(
        self, table: str, where: str = "true", parameters: Parameters = None, period: Period = ALWAYS
    ) -> int:
        """Remove the period's rows that meet `where`, rewriting only the files that hold some."""
        if self.load_id == UNTRACED:
            return self._remove(table, where, parameters, period, None)
        return self._keep_for_undo(table, self.extract(table, where, parameters, period))

    def extract(
        self, table: str, where: str, parameters: Parameters = None, period: Period = ALWAYS
    ) -> list[DataFile]:
        """Remove rows as `delete` does, and return them for another table to adopt."""
        removed: list[DataFile] = []
        self._remove(table, where, parameters, period, removed)
        return removed

    def replace(self, table: str, rows: Rows, parameters: Parameters = None) -> int:
        """Make these rows the whole table."""
        file = self.stage(table, rows, parameters)
        self.set_files(table, [file])
        return file.rows

    def set_files(self, table: str, files: list[DataFile], changes_data: bool = True) -> None:
        """Without `changes_data`, the files must hold the rows that the table has."""
        if self.load_id != UNTRACED:
            kept = {file.path for file in files}
            self._keep_for_undo(table, [file for file in self.snapshot.files(table) if file.path not in kept])
        self._hold(table, files, changes_data)

    def _hold(self, table: str, files: list[DataFile], changes_data: bool = True) -> None:
        loads = as_ranges([self.load_id])
        files = [file if file.loads else replace(file, loads=loads) for file in files if file.rows]
        if files != self.snapshot.logged_files(table):
            self.snapshot.known_files[table] = files
            self.changed_tables.add(table)
            if changes_data:
                self.altered_tables.add(table)
            self._session.refresh(table)

    def _remove(
        self, table: str, where: str, parameters: Parameters, period: Period, removed: list[DataFile] | None
    ) -> int:
        files = self.snapshot.files(table, period)
        if not files:
            return 0
        time_column = declared(table).time_column
        doomed = f"({where}) and {period.condition(time_column) if time_column else 'true'}"
        rows = f"{traced_scan(table, files)} as {history.subject(table)}"
        hits = dict(
            self.db.execute(
                f"select _file, count(*) from {rows} where {doomed} group by 1", parameters
            ).fetchall()
        )
        kept = []
        for file in self.snapshot.logged_files(table):
            count = hits.get(file.path.name, 0)
            if not count:
                kept.append(file)
            elif count < file.rows:
                kept.append(self.stage_stored(table, [file], f"where ({doomed}) is not true", parameters))
            if count and removed is not None:
                is_whole = count == file.rows
                removed.append(
                    file if is_whole else self.stage_stored(table, [file], f"where {doomed}", parameters)
                )
        self._hold(table, kept)
        return sum(hits.values())

    def _keep_for_undo(self, table: str, deleted: list[DataFile]) -> int:
        if deleted:
            keys = side(table, history.DELETED)
            columns = ", ".join(map(identifier, declared(keys).column_names))
            self.append(keys, f"select {columns} from {declared(table).scan(file.path for file in deleted)}")
            self.adopt(side(table, history.REPLACED), *deleted)
        return sum(file.rows for file in deleted)


def started_at(run_id: str) -> datetime:
    return datetime.strptime(run_id.partition("-")[0], _ID_TIME).replace(tzinfo=UTC)


def _id_after(last_id: str) -> str:
    """What is new since a job is told by comparing ids, so they rise even when the clock steps back."""
    moment = datetime.now(UTC)
    if last_id:
        moment = max(moment, started_at(last_id) + MICROSECOND)
    return f"{moment:{_ID_TIME}}-{uuid.uuid4().hex[:6]}"


def write_data_file(
    db: Connection, table: str, rows: Rows, path: Path, parameters: Parameters = None
) -> DataFile:
    """Write rows as a Parquet file of that table. Workers on other machines call this too."""
    if isinstance(rows, str):
        query = rows + "\n"
    else:
        db.register("_rows", rows)
        query = "select * from _rows"
    try:
        present = [column[0] for column in db.execute(f"describe {query}", parameters).fetchall()]
        form = declared(table).traced if "_load" in present else declared(table)
        copy = f"copy ({form.conform(query, present)}) to {literal(path)} (format parquet, return_stats)"
        (written,) = fetch_records(db, copy, parameters)
    finally:
        if not isinstance(rows, str):
            db.unregister("_rows")
    period, loads = ALWAYS, ()
    if form.time_column and written["count"]:
        times = written["column_statistics"][f'"{form.time_column}"']
        first, last = (
            fetch_value(db, "select $text::timestamptz", {"text": times[end]}).astimezone(UTC)
            for end in ("min", "max")
        )
        period = Period.spanning(first, last)
    if "_load" in present:
        loads = as_ranges(fetch_value(db, f"select list(distinct _load) from {parquet_scan([path])}") or ())
    return DataFile(path, written["count"], period, loads)
