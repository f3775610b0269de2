"""catalog.duckdb: the warehouse for any DuckDB client."""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from . import model
from .connection import Connection, bare_connection
from .folder import Warehouse, flush_to_disk
from .snapshot import Snapshot
from .sql_objects import SqlObjects


def rebuild_catalog(snapshot: Snapshot) -> None:
    """Build it aside and rename it into place, so that open readers are not disturbed."""
    warehouse = snapshot.warehouse
    draft = warehouse.staging_path / "catalog.duckdb"
    if "?" in str(draft):  # DuckDB takes it for the start of a URL's query, and misplaces its log.
        with TemporaryDirectory(prefix="gridhouse-") as folder:
            shutil.copyfile(_built(snapshot, Path(folder, draft.name)), draft)
    else:
        _built(snapshot, draft)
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
    (warehouse.path / "catalog.json").write_text(_stamp(snapshot))


def catalog_is_current(snapshot: Snapshot) -> bool:
    """False after a move, a copy, or a job that died between its commit and its catalog."""
    warehouse = snapshot.warehouse
    stamp = warehouse.path / "catalog.json"
    return warehouse.catalog_path.exists() and stamp.exists() and stamp.read_text() == _stamp(snapshot)


def catalog_version(warehouse: Warehouse) -> int | None:
    """The version of `runs` that the catalog was built from, if that is known."""
    try:
        return json.loads((warehouse.path / "catalog.json").read_text())[-1]
    except (FileNotFoundError, ValueError):
        return None


def _built(snapshot: Snapshot, path: Path) -> Path:
    """Changing a copy of the last one takes a fraction of the time, where that can be done."""
    with suppress(OSError, ValueError, duckdb.Error):
        *common, versions, _ = json.loads((snapshot.warehouse.path / "catalog.json").read_text())
        if common == json.loads(_stamp(snapshot))[:-2]:
            shutil.copyfile(snapshot.warehouse.catalog_path, path)
            with _writing(path) as db:
                changed = [
                    name for name in model.tables() if versions.get(name) != snapshot.versions.get(name)
                ]
                SqlObjects(db, snapshot, comments=True).create(model.in_creation_order(changed))
            return path
    for part in (path, path.with_name(f"{path.name}.wal")):
        part.unlink(missing_ok=True)
    with _writing(path) as db:
        SqlObjects(db, snapshot, comments=True).create(model.in_creation_order(functions=False))
    return path


@contextmanager
def _writing(path: Path) -> Iterator[Connection]:
    with bare_connection(database=str(path)) as db:
        db.execute("begin")
        yield db
        db.execute("commit; checkpoint")  # Closing would hide a failure to write.


def _stamp(snapshot: Snapshot) -> str:
    warehouse = snapshot.warehouse
    versions, common = snapshot.versions, [str(warehouse.path), warehouse.timezone, model.digest()]
    return json.dumps([*common, versions, versions.get("runs")], sort_keys=True)
