"""catalog.duckdb: the warehouse for any DuckDB client."""

import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from . import model
from .connection import bare_connection
from .data_files import checksum
from .folder import Warehouse, flush_to_disk
from .snapshot import Snapshot
from .sql_objects import SqlObjects


class Note(NamedTuple):
    """catalog.json: what the catalog was built from."""

    path: str
    timezone: str
    model_digest: str
    checksum: str
    versions: dict[str, int]  # Without those of tables that were damaged, so that they are tried again.
    runs_version: int | None


def rebuild_catalog(snapshot: Snapshot) -> None:
    """Build it aside and rename it into place, so that open readers are not disturbed."""
    warehouse = snapshot.warehouse
    draft = warehouse.staging_path / "catalog.duckdb"
    if "?" in str(draft):  # DuckDB takes it for the start of a URL's query, and misplaces its log.
        with TemporaryDirectory(prefix="gridhouse-") as folder:
            damaged = _build(snapshot, Path(folder, draft.name))
            shutil.copyfile(Path(folder, draft.name), draft)
    else:
        damaged = _build(snapshot, draft)
    shown = {name: version for name, version in snapshot.versions.items() if name not in damaged}
    note = Note(*_setting(warehouse), checksum(draft), shown, snapshot.versions.get("runs"))
    flush_to_disk(draft)
    try:
        draft.replace(warehouse.catalog_path)
    except PermissionError:  # Windows does not replace a file that is open.
        print(
            f"{warehouse.catalog_path} is open elsewhere and stays as it was. "
            "Close it and run `gridhouse status`.",
            file=sys.stderr,
        )
        return
    warehouse.catalog_note_path.write_text(json.dumps(note))


def catalog_is_current(snapshot: Snapshot) -> bool:
    """False after damage, a move, a copy, or a job that died between its commit and its catalog."""
    note = read_note(snapshot.warehouse)
    is_latest = note and (note.versions, note.runs_version) == (
        snapshot.versions,
        snapshot.versions.get("runs"),
    )
    return bool(note and is_latest and _can_be_reused(snapshot.warehouse, note))


def read_note(warehouse: Warehouse) -> Note | None:
    try:
        return Note(*json.loads(warehouse.catalog_note_path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def is_as_noted(warehouse: Warehouse, note: Note) -> bool:
    try:
        return checksum(warehouse.catalog_path) == note.checksum
    except PermissionError:  # On Windows, a client that has it open may bar others.
        return True
    except OSError:
        return False


def _can_be_reused(warehouse: Warehouse, note: Note) -> bool:
    return note[:3] == _setting(warehouse) and is_as_noted(warehouse, note)


def _setting(warehouse: Warehouse) -> tuple[str, str, str]:
    return str(warehouse.path), warehouse.timezone, model.digest()


def _build(snapshot: Snapshot, path: Path) -> set[str]:
    """Returns the damaged tables. Changing a copy of the last catalog takes a fraction of the time."""
    note = read_note(snapshot.warehouse)
    if note and _can_be_reused(snapshot.warehouse, note):
        with suppress(OSError, duckdb.Error):
            shutil.copyfile(snapshot.warehouse.catalog_path, path)
            changed = [
                name for name in model.tables() if note.versions.get(name) != snapshot.versions.get(name)
            ]
            return _write(snapshot, path, model.in_creation_order(changed))
    for part in (path, path.with_name(f"{path.name}.wal")):
        part.unlink(missing_ok=True)
    return _write(snapshot, path, model.in_creation_order(functions=False))


def _write(snapshot: Snapshot, path: Path, items: list[model.Table | model.Definition]) -> set[str]:
    with bare_connection(database=str(path)) as db:
        db.execute("begin")
        objects = SqlObjects(db, snapshot, comments=True)
        objects.create(items)
        db.execute("commit; checkpoint")  # Closing would hide a failure to write.
    return objects.damaged_tables
