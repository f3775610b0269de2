"""Telling a job that died while it committed from one whose commit was lost afterwards.

Both leave tables ahead of `runs`. The first is rolled back, and the second is damage, whose data must be kept.
So a job leaves a marker from before its first commit until after its last.
"""

import os
import re
from pathlib import Path

from .folder import Warehouse, flush_to_disk, make_folder

_MARKER = "_unfinished-"
_DATA_FILE = re.compile(r"(\d{8}T\d{12}-[0-9a-f]{6})-\w+\.parquet")


def mark(warehouse: Warehouse, run_id: str) -> None:
    make_folder(folder := warehouse.table_path("runs"))
    (folder / f"{_MARKER}{run_id}").touch()
    flush_to_disk(folder)


def unmark_all(warehouse: Warehouse) -> None:
    """After a commit to `runs`, which also closes the books on any job that died before it."""
    for run_id in marked(warehouse):
        (warehouse.table_path("runs") / f"{_MARKER}{run_id}").unlink()


def marked(warehouse: Warehouse) -> set[str]:
    return {name.removeprefix(_MARKER) for name in _listing(warehouse) if name.startswith(_MARKER)}


def recorded(warehouse: Warehouse) -> set[str]:
    """The jobs whose row in `runs` is on disk. It is put there after all else that a job stores."""
    return {match[1] for match in map(_DATA_FILE.fullmatch, _listing(warehouse)) if match}


def own_data_files(folder: Path) -> list[Path]:
    """The Parquet files that Gridhouse has put in a table's folder, oldest first."""
    return sorted(path for path in folder.glob("*.parquet") if _DATA_FILE.fullmatch(path.name))


def _listing(warehouse: Warehouse) -> list[str]:
    try:
        return os.listdir(warehouse.table_path("runs"))  # noqa: PTH208  It can be long.
    except (FileNotFoundError, NotADirectoryError):
        return []
