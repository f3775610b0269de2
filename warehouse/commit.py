"""Running a job: one writer at a time, and all of its changes or none."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from . import delta, delta_format, model, unfinished
from .catalog import catalog_is_current, rebuild_catalog
from .data_files import DataFile, with_checksum
from .errors import Damaged, GridhouseError, for_users, full_disk_explained
from .folder import Warehouse, flush_to_disk, make_folder
from .history import declared, stored_names, subject
from .rollback import require_whole_history, roll_back
from .run import Run
from .snapshot import MODEL_NOTE, RUN_NOTE, SETTINGS_NOTE, VERSIONS_NOTE, Snapshot

_RUN_ROW = """
    select $run_id as run_id, $job as job, $settings as settings, $input_versions as input_versions,
        $status as status, $started_at as started_at, now() as finished_at, $summary as summary,
        $changed_tables as changed_tables
"""
_CATALOG_WAITS = ContextVar("catalog_waits", default=False)


@contextmanager
def start_run(warehouse: Warehouse, job: str, settings: Mapping[str, Any] | None = None) -> Iterator[Run]:
    """Commit what the block changes, with its row in `runs`. If it raises, record only the failure.

    A block that changes nothing and sets no summary leaves no trace.
    """
    with (
        full_disk_explained(warehouse.path),
        writer_lock(warehouse),
        locked_run(warehouse, job, settings) as run,
    ):
        yield run


@contextmanager
def locked_run(warehouse: Warehouse, job: str, settings: Mapping[str, Any] | None = None) -> Iterator[Run]:
    """As `start_run`, for a caller that holds the writer's lock."""
    snapshot = Snapshot.latest(warehouse)
    require_whole_history(snapshot)
    run = Run(snapshot)
    run.settings |= settings or {}
    row = {
        "job": job,
        "settings": run.settings,
        "input_versions": json.dumps(snapshot.versions, sort_keys=True),
        "started_at": datetime.now(UTC),
    }
    try:
        with run.db:
            roll_back(snapshot)
            yield run
            if run.changed_tables or run.summary:
                _commit(run, row | {"status": "succeeded", "summary": run.summary})
    except Exception as error:
        with suppress(Exception):  # A full disk must not hide the first error behind a second.
            _record_failure(warehouse, row, error)
        if (clearer := for_users(error)) and clearer is not error:
            raise clearer from error
        raise
    _refresh_catalog(warehouse)


@contextmanager
def rehearsal(warehouse: Warehouse) -> Iterator[Run]:
    """A run that is never committed. It takes no lock, and writes nothing in the warehouse's folder."""
    with tempfile.TemporaryDirectory(prefix="gridhouse-") as scratch, full_disk_explained(warehouse.path):
        run = Run(Snapshot.latest(replace(warehouse, scratch=Path(scratch))))
        with run.db:
            yield run


@contextmanager
def catalog_deferred(warehouse: Warehouse) -> Iterator[None]:
    """Rebuild the catalog once after the block's jobs, in place of after each."""
    before = _CATALOG_WAITS.set(True)
    try:
        yield
    finally:
        _CATALOG_WAITS.reset(before)
        repair_catalog(warehouse)


def repair_catalog(warehouse: Warehouse) -> None:
    """Bring the catalog up to date, unless a running job is about to or the folder cannot be written."""
    if not catalog_is_current(Snapshot.latest(warehouse)):
        with (
            suppress(Timeout, OSError, GridhouseError),
            full_disk_explained(warehouse.path),
            writer_lock(warehouse, wait=False),
        ):
            _refresh_catalog(warehouse)


@contextmanager
def writer_lock(warehouse: Warehouse, wait: bool = True, staging: bool = True) -> Iterator[None]:
    """Hold the warehouse, with an empty staging folder."""
    with taking_turns(warehouse.lock_path, "another job" if wait else None):
        shutil.rmtree(warehouse.staging_path, ignore_errors=True)
        try:
            if staging:  # Even a folder takes space, and deleting must work on a full disk.
                warehouse.staging_path.mkdir(exist_ok=True)
            yield
        finally:
            shutil.rmtree(warehouse.staging_path, ignore_errors=True)


@contextmanager
def taking_turns(path: Path, waits_for: str | None) -> Iterator[None]:
    """Hold a lock, which the system frees if the process dies. Without `waits_for`, a held one raises Timeout."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=2 if waits_for else 0)
    except Timeout:
        if not waits_for:
            raise
        print(f"Waiting for {waits_for} on {path.parent} to finish.", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def job_note(warehouse: Warehouse, run_id: str, versions: Mapping[str, int]) -> dict[str, str]:
    """What a commit to `runs` notes."""
    return {
        RUN_NOTE: run_id,
        VERSIONS_NOTE: json.dumps({name: version for name, version in versions.items() if name != "runs"}),
        SETTINGS_NOTE: json.dumps(warehouse.settings),
    }


def _commit(run: Run, row: Mapping[str, Any]) -> None:
    versions = dict(run.snapshot.versions)
    facts = {
        "run_id": run.run_id,
        "settings": json.dumps(row["settings"], default=str, sort_keys=True),
        "changed_tables": sorted(set(map(subject, run.altered_tables))),
    }
    run.append("runs", _RUN_ROW, {**row, **facts})
    unfinished.mark(run.warehouse, run.run_id)
    for name in sorted((run.changed_tables | _outdated_logs(run.snapshot)) - {"runs"}):
        versions[name] = _publish(run, name, {RUN_NOTE: run.run_id})
    _publish(run, "runs", job_note(run.warehouse, run.run_id, versions) | {MODEL_NOTE: model.digest()})
    unfinished.unmark_all(run.warehouse)


def _outdated_logs(snapshot: Snapshot) -> set[str]:
    """After an upgrade, the tables that other Delta readers would still see with their old columns."""
    outdated = set()
    if snapshot.model_digest != model.digest():
        for name in set(stored_names(snapshot.warehouse)) & set(snapshot.versions):
            with suppress(Damaged):
                state = delta.state_at(
                    declared(name), snapshot.warehouse.table_path(name), snapshot.versions[name]
                )
                if state.metadata != delta_format.metadata(declared(name), state.metadata):
                    outdated.add(name)
    return outdated


def _publish(run: Run, name: str, note: dict[str, str]) -> int:
    make_folder(folder := run.warehouse.table_path(name))
    files = [
        f if f.path.parent == folder else _moved_in(run, f, folder) for f in run.snapshot.logged_files(name)
    ]
    flush_to_disk(folder)
    return delta.set_files(declared(name), folder, files, note, name in run.altered_tables)


def _moved_in(run: Run, file: DataFile, folder: Path) -> DataFile:
    source = file.path
    if source.parent == run.warehouse.staging_path:
        file = with_checksum(file)
    else:  # It comes whole from another table, where open readers may still need it.
        source = run.scratch_path()
        try:
            os.link(file.path, source)
        except OSError:
            shutil.copyfile(file.path, source)
    flush_to_disk(source)
    return replace(file, path=source.replace(folder / source.name))


def _record_failure(warehouse: Warehouse, row: Mapping[str, Any], error: Exception) -> None:
    failed = Run(Snapshot.latest(warehouse))
    with failed.db:
        roll_back(failed.snapshot)
        _commit(failed, {**row, "status": "failed", "summary": str(for_users(error) or error)[:2000]})
    _refresh_catalog(warehouse)


def _refresh_catalog(warehouse: Warehouse) -> None:
    if not _CATALOG_WAITS.get() and not catalog_is_current(snapshot := Snapshot.latest(warehouse)):
        rebuild_catalog(snapshot)
