"""Deleting the data files and log entries that no reader can still need.

Delta's own vacuum goes by each table's latest version. Readers follow `runs`, so this does too.
"""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from . import delta
from .checks import require_whole_log
from .errors import Damaged
from .folder import Warehouse
from .history import declared, stored_names
from .rollback import require_whole_history
from .snapshot import Snapshot, pinned_versions
from .unfinished import own_data_files


def write_checkpoints(warehouse: Warehouse) -> None:
    """Sum up each log, so that opening a table does not replay its history."""
    for name in stored_names(warehouse):
        table, folder = declared(name), warehouse.table_path(name)
        latest = delta.latest_version(folder)
        if latest is not None and latest not in delta.versions(folder, delta.CHECKPOINT):
            delta.write_checkpoint(table, folder, delta.state_at(table, folder, latest))


def expired_files(warehouse: Warehouse, cutoff: datetime, held_version: int | None) -> Iterator[Path]:
    """What no state since `cutoff`, or since that version of `runs`, needs. Delete them in this order."""
    snapshot = _sound_snapshot(warehouse)
    if not snapshot.versions:
        return
    runs = warehouse.table_path("runs")
    commits = list(range(delta.earliest_version(runs), snapshot.versions["runs"] + 1))
    first = _version_at(runs, commits, cutoff)
    if held_version is not None and held_version in commits:
        first = min(first, held_version)
    oldest = pinned_versions(delta.commit_note(runs, first), first)
    for name in stored_names(warehouse):
        folder = warehouse.table_path(name)
        if delta.latest_version(folder) is None:  # With no log, nothing shows that a file is unneeded.
            continue
        since = max(oldest.get(name, 0), delta.earliest_version(folder))
        needed = _needed_names(name, folder, since, snapshot.versions.get(name))
        yield from (path for path in own_data_files(folder) if path.name not in needed)
        yield from _expired_log(folder, since, cutoff)


def _sound_snapshot(warehouse: Warehouse) -> Snapshot:
    """A file that a damaged log fails to name would pass for unused, and a replaced one may be the last good copy."""
    try:
        snapshot = Snapshot.latest(warehouse)
        snapshot.skips_damage = False
        require_whole_history(snapshot)
        for name in stored_names(warehouse, snapshot.versions):
            require_whole_log(warehouse, name, snapshot.versions.get(name))
            snapshot.files(name)
    except Damaged as damage:
        raise Damaged(damage.path, f"{damage.fault}, so nothing was deleted") from None
    return snapshot


def _version_at(runs: Path, commits: list[int], moment: datetime) -> int:
    limit_ms = moment.timestamp() * 1000
    earlier = (v for v in reversed(commits) if delta.commit_note(runs, v).get("timestamp", 0) <= limit_ms)
    return next(earlier, commits[0])


def _needed_names(name: str, folder: Path, since: int, until: int | None) -> set[str]:
    """The files of versions `since` to `until`, and of the log's last, which other Delta readers see."""
    versions = {delta.latest_version(folder), until, None if until is None else since}
    held = (delta.files_at(declared(name), folder, version) for version in versions if version is not None)
    names = {file.path.name for files in held for file in files}
    for version in range(since + 1, (until or 0) + 1):
        names.update(action["path"] for action in delta.logged_actions(folder, version, "add"))
    return names


def _expired_log(folder: Path, since: int, cutoff: datetime) -> Iterator[Path]:
    yield from folder.glob(f"{delta.LOG}/*#*")  # Drafts, from a job that died.
    # A reader may be replaying the entries behind a checkpoint that is new.
    usable = [
        version
        for version in delta.versions(folder, delta.CHECKPOINT)
        if version <= since
        and delta.entry_path(folder, version, delta.CHECKPOINT).stat().st_mtime <= cutoff.timestamp()
    ]
    start, pointer = max(usable, default=0), folder / delta.LOG / delta.POINTER
    if pointer.exists() and json.loads(pointer.read_bytes())["version"] < start:
        yield pointer
    entries = ((v, kind) for kind in (delta.COMMIT, delta.CHECKPOINT) for v in delta.versions(folder, kind))
    yield from sorted(delta.entry_path(folder, version, kind) for version, kind in entries if version < start)
