"""Checking a warehouse's logs, data files and catalog against what was written."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from pathlib import Path

import duckdb

from . import catalog, delta
from .connection import Connection, fetch_row
from .data_files import DataFile, require_intact
from .errors import Damaged
from .folder import Warehouse
from .history import declared
from .period import Period
from .snapshot import Snapshot, catalog_version


def require_whole_log(warehouse: Warehouse, name: str, pinned: int | None) -> None:
    """Every entry must be there and read as it was written, up to the version that readers use."""
    if pinned is None:
        return
    table, folder = declared(name), warehouse.table_path(name)
    checkpoints = delta.versions(folder, delta.CHECKPOINT)
    first = delta.earliest_version(folder)
    delta.replayed(table, folder, None if delta.has_version(folder, 0) or not checkpoints else first, pinned)
    for version in checkpoints:
        delta.replayed(table, folder, version, version)
    if (pointer := folder / delta.LOG / delta.POINTER).exists():
        with suppress(ValueError, LookupError, TypeError):
            if json.loads(pointer.read_bytes())["version"] in checkpoints:
                return
        raise Damaged(pointer, "is damaged")


def require_readable_by_others(warehouse: Warehouse, name: str, pinned: int) -> None:
    """A second opinion, from the library that Polars and pandas read Delta tables with."""
    from deltalake import DeltaTable  # Slow to import.

    folder = warehouse.table_path(name)
    try:
        theirs = DeltaTable(folder.as_uri(), version=pinned).get_add_actions().num_rows
    except Exception as error:
        raise Damaged(folder / delta.LOG, f"cannot be read by other programs ({str(error)[:200]})") from None
    if theirs != len(delta.files_at(declared(name), folder, pinned)):
        raise Damaged(folder / delta.LOG, "shows other programs a different list of files")


def require_whole_spare(warehouse: Warehouse, name: str) -> None:
    """An earlier release wrote none, and a job may have died before it did, so only a bad one is damage."""
    if (warehouse.table_path(name) / delta.SPARE).exists():
        delta.spare_state(declared(name), warehouse.table_path(name))


def require_whole_file(db: Connection, name: str, file: DataFile) -> None:
    """A file of an earlier release has no checksum. It must at least decode, and have the rows logged."""
    require_intact(file)
    if not file.checksum and (decoded(db, name, file.path)[:2] != (file.rows, file.period)):
        raise Damaged(file.path, "does not hold the rows that its log says")


def decoded(db: Connection, name: str, path: Path) -> tuple[int, Period, list[int]]:
    """Read every value. Returns the number of rows, their period, and the loads that the file itself names."""
    table = declared(name)
    time = table.time_column or "null"
    query = f"""
        select count(*), min({time}), max({time}), list(distinct _load) filter (_load is not null), max(hash(stored))
        from {table.traced.scan([path])} as stored
    """
    try:
        rows, first, last, loads, _ = fetch_row(db, query)
    except (duckdb.Error, ValueError, OverflowError) as error:
        raise Damaged(path, "cannot be decoded") from error
    return rows, Period.spanning(first.astimezone(UTC), last) if first else Period(), loads or []


def catalog_faults(snapshot: Snapshot) -> Iterator[Damaged]:
    """A catalog that is only out of date is sound, and so is one of an earlier release, which has no checksum."""
    warehouse = snapshot.warehouse
    if not snapshot.versions:
        return
    note = catalog.read_note(warehouse)
    if not warehouse.catalog_path.exists():
        yield Damaged(warehouse.catalog_path, "is missing")
    elif note and not catalog.is_as_noted(warehouse, note):
        yield Damaged(warehouse.catalog_path, "has changed since it was written")
    elif catalog_version(warehouse) is None:
        yield Damaged(warehouse.catalog_note_path, "is missing or damaged")
