"""Tables in memory as input. Each is written as Parquet, so that it gets the same checks as a file."""

import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from ..pipelines.common.settings import require
from ..warehouse import Folder, GridhouseError, Warehouse
from ..warehouse.commit import taking_turns

_FOLDER = "from-python"


@runtime_checkable
class Table(Protocol):
    """A Polars, pandas or Arrow table, a DuckDB relation, or anything else that offers an Arrow stream."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


@contextmanager
def as_files(
    data: Folder | Iterable[Folder] | Table, warehouse: Path, name: str | None, dry_run: bool
) -> Iterator[Folder | Iterable[Folder]]:
    """Paths as they are. A table as a file that lasts for the block.

    `undo` and `replace` know a load by its path, so the same table, or the same name, always gets the same one.
    """
    if not isinstance(data, Table):
        require(name is None, "`name` is for a table in memory. A file is known by its path.")
        require(
            isinstance(data, os.PathLike | Iterable),
            f"A {type(data).__name__} cannot be loaded. Give paths, or a Polars, pandas or Arrow table.",
        )
        yield data
        return
    require(
        re.fullmatch(r"\w[\w .-]*", name or "table"),
        "`name` may hold letters, digits, spaces, dots and dashes.",
    )
    with tempfile.TemporaryDirectory(prefix="gridhouse-") as scratch:
        draft = Path(scratch, f"{name or 'table'}.parquet")
        _write_parquet(data, draft)
        if dry_run and not warehouse.exists():
            yield draft
            return
        with draft.open("rb") as file:
            subfolder = "named" if name else hashlib.file_digest(file, "sha256").hexdigest()[:16]
        home = Warehouse.open_or_create(warehouse).path / _FOLDER
        with taking_turns(warehouse / f".{_FOLDER}.lock", "another table's load"):
            try:
                (home / subfolder).mkdir(parents=True, exist_ok=True)
                yield shutil.move(draft, home / subfolder / draft.name)
            finally:
                shutil.rmtree(home, ignore_errors=True)


def _write_parquet(table: Table, path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        batches = pa.RecordBatchReader.from_stream(_with_index_as_columns(table))
        with pq.ParquetWriter(path, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    except (pa.ArrowException, ValueError) as error:
        raise GridhouseError(
            f"The table cannot be read: {error}. Give each column one type and a name of its own. Nothing was loaded."
        ) from None


def _with_index_as_columns(table: Any) -> Table:
    """pandas keeps times and ids in its index. An index with no name is times, or else mere row numbers."""
    pandas = sys.modules.get("pandas")
    if not (pandas and isinstance(table, pandas.DataFrame)):
        return table
    if isinstance(table.index, pandas.DatetimeIndex) and table.index.name is None:
        table = table.rename_axis("ts")
    new = [name for name in table.index.names if name is not None and name not in table.columns]
    return (table.reset_index(new) if new else table).reset_index(drop=True)
