"""Deleting the data files and log entries that no reader can still need.

Delta's own vacuum goes by each table's latest version. Readers follow `runs`, so this does too.
"""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from . import delta, model
from .errors import GridhouseError
from .folder import Warehouse, flush_to_disk
from .snapshot import VERSIONS_NOTE

_LOG_ENTRY = re.compile(r"(\d{20})\.(json|checkpoint\.parquet)")


def write_checkpoints(warehouse: Warehouse) -> None:
    """Sum up each log, so that opening a table does not replay its history."""
    for name in model.tables():
        folder = warehouse.table_path(name)
        is_due = delta.latest_version(folder) not in (None, *_entries(folder, "checkpoint.parquet"))
        if is_due and (log := delta.load_log(folder)):
            log.create_checkpoint()
            for path in (_entries(folder, "checkpoint.parquet")[log.version()], _pointer(folder)):
                flush_to_disk(path)


def expired_files(warehouse: Warehouse, cutoff: datetime, held_version: int | None) -> Iterator[Path]:
    """What no state since `cutoff`, or since that version of `runs`, needs. Delete them in this order."""
    _require_whole_logs(warehouse)
    commits = sorted(_entries(warehouse.table_path("runs"), "json"))
    if not commits:
        return
    first = _version_at(warehouse, commits, cutoff)
    if held_version is not None and held_version in commits:
        first = min(first, held_version)
    oldest, latest = _pinned(warehouse, first), _pinned(warehouse, commits[-1])
    for name, table in model.tables().items():
        folder = warehouse.table_path(name)
        if delta.latest_version(folder) is None:  # With no log, nothing shows that a file is unneeded.
            continue
        since = max(oldest.get(name, 0), _earliest_version(folder))
        needed = _needed_names(table, folder, since, latest.get(name))
        yield from sorted(path for path in folder.iterdir() if _is_data(path) and path.name not in needed)
        yield from _expired_log(folder, since, cutoff)


def _require_whole_logs(warehouse: Warehouse) -> None:
    """A file that a damaged log fails to name would pass for an unused one."""
    runs = warehouse.table_path("runs")
    last_job = delta.latest_version(runs)
    # Only a first job that died leaves `runs` a file and no log.
    jobs_are_lost = last_job is None and len(list(runs.glob("*.parquet"))) > 1
    if jobs_are_lost or not _is_whole(runs, last_job):
        damaged = [runs]
    else:
        pinned = {} if last_job is None else _pinned(warehouse, last_job)
        folders = {name: warehouse.table_path(name) for name in model.tables()}
        damaged = [folder for name, folder in folders.items() if not _is_whole(folder, pinned.get(name))]
    if damaged:
        raise GridhouseError(
            f"The log of {', '.join(map(str, damaged))} is damaged or lost, so nothing was deleted. "
            "Restore it from a backup."
        )


def _is_whole(folder: Path, pinned: int | None) -> bool:
    """Whether every commit is there and can be read, up to the version that readers use."""
    latest = delta.latest_version(folder)
    if latest is None:
        return pinned is None
    try:
        for version in range(_earliest_version(folder), max(latest, pinned or 0) + 1):
            if not list(delta.logged_actions(folder, version, "commitInfo")):
                return False
    except (OSError, ValueError):
        return False
    return True


def _version_at(warehouse: Warehouse, commits: list[int], moment: datetime) -> int:
    folder = warehouse.table_path("runs")
    earlier = (
        v
        for v in reversed(commits)
        if int(delta.commit_note(folder, v)["timestamp"]) <= moment.timestamp() * 1000
    )
    return next(earlier, commits[0])


def _pinned(warehouse: Warehouse, version: int) -> dict[str, int]:
    note = delta.commit_note(warehouse.table_path("runs"), version)
    return json.loads(note.get(VERSIONS_NOTE, "{}")) | {"runs": version}


def _entries(folder: Path, kind: str) -> dict[int, Path]:
    matches = ((_LOG_ENTRY.fullmatch(path.name), path) for path in folder.glob("_delta_log/*"))
    return {int(match[1]): path for match, path in matches if match and match[2] == kind}


def _pointer(folder: Path) -> Path:
    return folder / "_delta_log" / "_last_checkpoint"


def _earliest_version(folder: Path) -> int:
    return 0 if 0 in _entries(folder, "json") else min(_entries(folder, "checkpoint.parquet"), default=0)


def _is_data(path: Path) -> bool:
    return path.suffix == ".parquet" and path.is_file()


def _needed_names(table: model.Table, folder: Path, since: int, until: int | None) -> set[str]:
    """The files of versions `since` to `until`, and of the log's last, which other Delta readers see."""
    versions = {delta.latest_version(folder), None if until is None else since}
    held = (delta.files_at(table, folder, version) for version in versions if version is not None)
    names = {file.path.name for files in held for file in files or []}
    for version in range(since + 1, (until or 0) + 1):
        names.update(action["path"] for action in delta.logged_actions(folder, version, "add"))
    return names


def _expired_log(folder: Path, since: int, cutoff: datetime) -> Iterator[Path]:
    yield from folder.glob("_delta_log/*#*")  # deltalake's drafts, from a job that died.
    checkpoints = _entries(folder, "checkpoint.parquet")
    # A reader may be replaying the entries behind a checkpoint that is new.
    usable = [
        v for v, path in checkpoints.items() if v <= since and path.stat().st_mtime <= cutoff.timestamp()
    ]
    start = max(usable, default=0)
    if _pointer(folder).exists() and json.loads(_pointer(folder).read_bytes())["version"] < start:
        yield _pointer(folder)
    entries = [*_entries(folder, "json").items(), *checkpoints.items()]
    yield from sorted(path for version, path in entries if version < start)
