"""From a user's table to a stored one, or to a small one in memory."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from ....warehouse import model
from ....warehouse.delta import DataFile
from ....warehouse.run import Run
from ....warehouse.upsert import Counts, add_by_key, one_row_per_key
from ..progress import warn
from .fields import Check, Column, Field, match_headers
from .options import TableOptions
from .overwrites import check_overwrites
from .reader import TableReader
from .source import TextTable, open_table


@dataclass(frozen=True)
class Layout:
    """How a file's fields become a stored table's rows. A field that the file lacks is NULL."""

    columns: str
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Staged:
    """A file's rows, checked and with one row per key, but not yet compared with those stored.

    `counts` are of the rows that fell away on the way. `beside` holds rows for other tables.
    `overview` is a few lines on what the file holds, from which a person can tell a misread.
    """

    table: str
    file: DataFile
    counts: Counts
    beside: dict[str, DataFile] = field(default_factory=dict)
    overview: Sequence[str] = field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, run: Run, table: str, file: DataFile, reader: TableReader, is_distinct: bool = False
    ) -> "Staged":
        file, counts = one_row_per_key(run, table, file, is_distinct)
        beside = {"rejected_rows": reader.rejects} if reader.rejects else {}
        return cls(table, file, counts + Counts(rejected=reader.rejected), beside)


def store(run: Run, staged: Staged) -> Counts:
    counts = staged.counts + add_by_key(run, staged.table, staged.file)
    for table, file in staged.beside.items():
        add_by_key(run, table, file)
    return counts


def open_for(
    run: Run, path: Path, fields: Sequence[Field], options: TableOptions, names: Sequence[str] = ()
) -> TextTable:
    return open_table(run, path, names, options, lambda header: any(f.is_called(header) for f in fields))


def stage_table(
    run: Run,
    name: str,
    path: Path,
    fields: Sequence[Field],
    layout: Layout | Callable[[set[str]], Layout],
    options: TableOptions,
    names: Sequence[str] = (),
) -> Staged:
    """`layout` may depend on which fields the file has. `names` are the columns of a file with no header."""
    table = open_for(run, path, fields, options, names)
    return stage_columns(run, name, table, fields, match_headers(table, fields), layout, options)


def stage_columns(
    run: Run,
    name: str,
    table: TextTable,
    fields: Sequence[Field],
    columns: Mapping[str, Column],
    layout: Layout | Callable[[set[str]], Layout],
    options: TableOptions,
) -> Staged:
    """As `stage_table`, for a caller that has opened the table and found its columns."""
    layout = layout if isinstance(layout, Layout) else layout(set(columns))
    note_unread(run, table, columns.values())
    reader = TableReader(run, table, fields, columns, options, layout.checks)
    file = reader.write(layout.columns, lambda rows: run.stage(name, rows))
    staged = Staged.of(run, name, file, reader)
    key = " and ".join(model.tables()[name].key)
    check_overwrites(table.path.name, staged.counts.corrected, file.rows, key, options)
    return staged


def load_table(
    run: Run,
    name: str,
    path: Path,
    fields: Sequence[Field],
    layout: Layout | Callable[[set[str]], Layout],
    options: TableOptions,
    names: Sequence[str] = (),
) -> Counts:
    """Add the file's rows to table `name`, by key."""
    return store(run, stage_table(run, name, path, fields, layout, options, names))


def read_table(
    run: Run, path: Path, fields: Sequence[Field], options: TableOptions, checks: Sequence[Check] = ()
) -> pa.Table:
    """A small table's checked rows, with a column for each field."""
    table = open_for(run, path, fields, options)
    columns = match_headers(table, fields)
    note_unread(run, table, columns.values())
    reader = TableReader(run, table, fields, columns, options, checks)
    rows = reader.write(", ".join(f.name for f in fields), lambda query: run.db.sql(query).to_arrow_table())
    if reader.rejects:
        add_by_key(run, "rejected_rows", reader.rejects)
    return rows


def note_unread(run: Run, table: TextTable, columns: Iterable[Column], also_read: Iterable[int] = ()) -> None:
    """Say which columns are passed over, so that a misspelt header loses nothing silently."""
    read = {index for column in columns for index in column.indexes} | set(also_read)
    unread = [f'"{header}"' for index, header in enumerate(table.headers) if header and index not in read]
    run.notes += [f"{header}: not read" for header in unread]
    if unread:
        more = f" and {len(unread) - 6:,} more" * (len(unread) > 6)
        warn(f"{table.path.name}: not read: {', '.join(unread[:6])}{more}.")
