"""Writing a warehouse's settings and logs again from what is left. Nothing is deleted: it is set aside.

The caller holds the writer's lock.
"""

import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from . import delta, delta_format, unfinished
from .checks import decoded
from .commit import job_note
from .connection import Connection, bare_connection, fetch_value
from .data_files import UNTRACED, DataFile, as_ranges, with_checksum
from .delta import State
from .delta_format import Action
from .errors import Damaged, GridhouseError
from .folder import FORMAT_VERSION, Warehouse, check_timezone, flush_to_disk, make_folder
from .history import declared, stored_names
from .snapshot import RUN_NOTE, SETTINGS_NOTE, Snapshot


def noted_settings(path: Path) -> Action:
    """What warehouse.json held, by the last job's note and by the catalog's, which `init` also updates."""
    house, settings = Warehouse(path), {}
    with suppress(Damaged, KeyError):
        runs = house.table_path("runs")
        settings = json.loads(delta.commit_note(runs, delta.latest_version(runs) or 0)[SETTINGS_NOTE])
    with suppress(OSError, ValueError, LookupError, TypeError, GridhouseError):
        check_timezone(timezone := json.loads(house.catalog_note_path.read_bytes())[1])
        settings["timezone"] = timezone
    return settings


def opened_anyhow(path: Path) -> tuple[Warehouse, Damaged | None]:
    """The warehouse, even if warehouse.json is damaged, and that damage."""
    try:
        return Warehouse.open(path), None
    except GridhouseError as error:
        settings = noted_settings(path)
        house = Warehouse(path, settings.get("timezone", "UTC"))
        if isinstance(error, Damaged):
            return house, error
        if settings.get("format_version", sys.maxsize) <= FORMAT_VERSION and house.marker_path.exists():
            return house, Damaged(house.marker_path, "names a format that no job has written")
        raise


def salvaged_snapshot(warehouse: Warehouse) -> Snapshot:
    """For when `runs` cannot say: each table at its latest version, less the commits of jobs that died."""
    dead = unfinished.marked(warehouse)
    versions, run_ids = {}, unfinished.recorded(warehouse) - dead
    for name in stored_names(warehouse, ["runs"]):
        known = dict(_known_versions(warehouse, name))
        if alive := [version for version, run_id in known.items() if run_id not in dead]:
            versions[name] = max(alive)
        elif not known and (name == "runs" or unfinished.own_data_files(warehouse.table_path(name))):
            versions[name] = 0
        run_ids |= set(known.values()) - dead
    return Snapshot(warehouse, {"runs": 0} | versions, last_run_id=max(run_ids, default=""))


def rebuild_log(snapshot: Snapshot, name: str) -> str:
    """Write the table's log anew, at the version that readers use. Returns what it was rebuilt from."""
    warehouse, table, folder = snapshot.warehouse, declared(name), snapshot.warehouse.table_path(name)
    state, source, left_over = _recorded_state(snapshot, name), "its spare copy and what was left of it", []
    if state is None:
        with bare_connection() as db:
            files = _files_that_count(db, snapshot, name)
        state = State(files=tuple(sorted(files, key=lambda file: file.path.name)))
        source = "the data files alone, so check its rows: some that had been removed may be back"
        left_over = set(unfinished.own_data_files(folder)) - {file.path for file in files}
    state = State(snapshot.versions[name], state.files, delta_format.metadata(table, state.metadata))
    note = job_note(warehouse, snapshot.last_run_id, snapshot.versions) if name == "runs" else {}
    draft = warehouse.staging_path / name
    delta.write_log(table, draft, state, note)
    for path in [*left_over, folder / delta.LOG]:
        warehouse.set_aside(path)
    make_folder(folder)
    (draft / delta.LOG).rename(folder / delta.LOG)
    flush_to_disk(folder)
    delta.write_spare(table, folder, state, note)
    return source


def rebuild_spare(snapshot: Snapshot, name: str) -> None:
    table, folder, version = declared(name), snapshot.warehouse.table_path(name), snapshot.versions[name]
    snapshot.warehouse.set_aside(folder / delta.SPARE)
    note = {RUN_NOTE: snapshot.last_run_id} if name == "runs" else {}
    delta.write_spare(table, folder, delta.state_at(table, folder, version), note)


def _known_versions(warehouse: Warehouse, name: str) -> Iterator[tuple[int, str]]:
    """Each version that has left a trace, with its job where that can be read."""
    folder = warehouse.table_path(name)
    for version in delta.versions(folder):
        try:
            yield version, delta.commit_note(folder, version).get(RUN_NOTE, "")
        except Damaged:
            yield version, ""
    with suppress(Damaged):
        state, note = delta.spare_state(declared(name), folder)
        yield state.version, note.get(RUN_NOTE, "")


def _recorded_state(snapshot: Snapshot, name: str) -> State | None:
    table, folder, version = declared(name), snapshot.warehouse.table_path(name), snapshot.versions[name]

    def is_latest(note: Action) -> bool:
        return name != "runs" or note.get(RUN_NOTE) == snapshot.last_run_id

    with suppress(Damaged):
        state, note = delta.spare_state(table, folder)
        # A later version that no job made is the rolling back of one that died, and so the same state.
        if is_latest(note) and (
            state.version == version or (state.version > version and RUN_NOTE not in note)
        ):
            return state
    with suppress(Damaged):
        if is_latest(delta.commit_note(folder, version)):
            return delta.state_at(table, folder, version)
    return None


def _files_that_count(db: Connection, snapshot: Snapshot, name: str) -> list[DataFile]:
    """A file that shares a key with a newer one was replaced by it."""
    folder, dead = snapshot.warehouse.table_path(name), tuple(unfinished.marked(snapshot.warehouse))
    paths = [path for path in unfinished.own_data_files(folder) if not path.name.startswith(dead)]
    files: list[DataFile] = []
    is_whole = bool(paths) and not _has_older_spare(snapshot, name)
    for path in reversed(paths):
        try:
            rows, period, load_ids = decoded(db, name, path)
        except Damaged:
            is_whole = False
            continue
        file = with_checksum(DataFile(path, rows, period, as_ranges(load_ids or [UNTRACED])))
        if not _shares_a_key(db, name, file, files):
            files.append(file)
    if is_whole or name == "runs":
        return files
    # This entry stands for the rows that are gone. It is found missing, and dealt with as any lost file is.
    unknown = DataFile(folder / "unknown.parquet", 1, size_bytes=0)
    return [*files, replace(unknown, loads=((UNTRACED, UNTRACED), (UNTRACED + 1, sys.maxsize)))]


def _has_older_spare(snapshot: Snapshot, name: str) -> bool:
    """As when the table's folder has come from an older backup."""
    with suppress(Damaged):
        spare, _ = delta.spare_state(declared(name), snapshot.warehouse.table_path(name))
        return spare.version < snapshot.versions[name]
    return False


def _shares_a_key(db: Connection, name: str, file: DataFile, newer: list[DataFile]) -> bool:
    table = declared(name)
    if not (near := [other.path for other in newer if other.period.overlaps(file.period)]):
        return False
    same = " and ".join(f'older."{column}" is not distinct from newer."{column}"' for column in table.key)
    return fetch_value(
        db,
        f"select exists (from {table.scan([file.path])} as older semi join {table.scan(near)} as newer on {same})",
    )
