"""The warehouse as one finished job left it.

Delta commits one table at a time. So each commit to `runs` notes the version of every other table,
and readers follow that note: a job's results appear together, or not at all.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from . import delta, unfinished
from .data_files import READ_CHECK_BYTES, DataFile, spot_check
from .delta_format import Action
from .errors import Damaged
from .folder import Warehouse
from .history import declared, stored_names
from .period import ALWAYS, Period

VERSIONS_NOTE = "gridhouse.table_versions"
RUN_NOTE = "gridhouse.run_id"
MODEL_NOTE = "gridhouse.model"  # Changes with the tables' declarations, which the logs then take on.
SETTINGS_NOTE = "gridhouse.warehouse"  # A copy of warehouse.json.
_PAST_DAMAGE = ContextVar("past_damage", default=False)


@contextmanager
def reading_past_damage() -> Iterator[None]:
    """Readers in the block leave out what is damaged, and do not refuse. The caller must tell the user."""
    before = _PAST_DAMAGE.set(True)
    try:
        yield
    finally:
        _PAST_DAMAGE.reset(before)


@dataclass
class Snapshot:
    warehouse: Warehouse
    versions: dict[str, int]
    known_files: dict[str, list[DataFile]] = field(default_factory=dict)
    last_run_id: str = ""
    model_digest: str = ""
    skips_damage: bool = False
    _faults: dict[Path, Damaged | None] = field(default_factory=dict, repr=False, compare=False)
    _budgets: dict[str, int] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def latest(cls, warehouse: Warehouse) -> "Snapshot":
        folder = warehouse.table_path("runs")
        commits = delta.versions(folder)
        version, note = _last_job(warehouse, commits)
        snapshot = cls(warehouse, pinned_versions(note, version), last_run_id=note.get(RUN_NOTE, ""))
        snapshot.model_digest, snapshot.skips_damage = note.get(MODEL_NOTE, ""), _PAST_DAMAGE.get()
        # A job that has finished meanwhile leaves the same signs, and then the log has grown.
        if _misses_jobs(snapshot) and delta.versions(folder)[-1:] == commits[-1:]:
            raise jobs_lost(warehouse)
        return snapshot

    def files(self, table: str, period: Period = ALWAYS) -> list[DataFile]:
        """The table's files that may hold rows of that period. Raises `Damaged` if one is seen to be."""
        try:
            files = [file for file in self.logged_files(table) if file.period.overlaps(period)]
        except Damaged:
            if self.skips_damage:
                return []
            raise
        if unseen := [file for file in files if file.path not in self._faults]:
            faults, self._budgets[table] = spot_check(unseen, self._budgets.get(table, READ_CHECK_BYTES))
            self._faults |= {file.path: faults.get(file.path) for file in unseen}
        for file in files:
            if (fault := self._faults[file.path]) and not self.skips_damage:
                raise fault
        return [file for file in files if not self._faults[file.path]]

    def logged_files(self, table: str) -> list[DataFile]:
        """All the table's files, without a look at them."""
        if table not in self.known_files:
            folder, version = self.warehouse.table_path(table), self.versions.get(table)
            self.known_files[table] = (
                [] if version is None else delta.files_at(declared(table), folder, version)
            )
        return self.known_files[table]

    def row_count(self, table: str) -> int:
        return sum(file.rows for file in self.files(table))

    def scan(self, table: str, period: Period = ALWAYS) -> str:
        """A subquery for the table's rows in that period, which opens no other file."""
        form, files = declared(table), self.files(table, period)
        if not files:
            return f"({form.no_rows})"
        condition = period.condition(form.time_column) if form.time_column else "true"
        return f"(select * from {form.scan(file.path for file in files)} where {condition})"


def pinned_versions(note: Action, version: int | None) -> dict[str, int]:
    """The version of each table, as that commit to `runs` names them."""
    return {} if version is None else json.loads(note.get(VERSIONS_NOTE, "{}")) | {"runs": version}


def catalog_version(warehouse: Warehouse) -> int | None:
    """The version of `runs` that the catalog was built from, if that is known."""
    try:
        version = json.loads(warehouse.catalog_note_path.read_bytes())[-1]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return version if isinstance(version, int) else None


def jobs_lost(warehouse: Warehouse) -> Damaged:
    return Damaged(warehouse.table_path("runs") / delta.LOG, "has lost its latest jobs")


def _last_job(warehouse: Warehouse, commits: list[int]) -> tuple[int | None, Action]:
    """Passes over another program's commits, and a last one that a power cut tore before its job had ended."""
    for version in reversed(commits):
        try:
            note = delta.commit_note(warehouse.table_path("runs"), version)
        except Damaged:
            if version == commits[-1] and unfinished.marked(warehouse):
                continue
            raise
        if VERSIONS_NOTE in note:
            return version, note
    return None, {}


def _misses_jobs(snapshot: Snapshot) -> bool:
    """Whether anything shows that a later job finished."""
    warehouse, version = snapshot.warehouse, snapshot.versions.get("runs", -1)
    later = {run_id for run_id in unfinished.recorded(warehouse) if run_id > snapshot.last_run_id}
    if later and later - unfinished.marked(warehouse):
        return True
    if version < 0 and set(stored_names(warehouse)) - {"runs"} and not unfinished.marked(warehouse):
        return True
    return (seen := catalog_version(warehouse)) is not None and seen > version
