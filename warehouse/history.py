"""Where a table keeps what `undo` needs: the versions of its rows that no longer count.

Every stored row carries the id of the load that gave it, and ids rise with time. Of a key's versions, the one
from the latest load is in the table. The others are in its side tables, which are named `TABLE.ROLE`, are
committed with it, and are not offered in SQL.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from . import model
from .data_files import UNTRACED, DataFile
from .folder import Warehouse

REPLACED = "replaced"  # Whole rows that a later load overwrote or deleted.
REPEATED = "repeated"  # The keys of rows that a load gave, and that were stored already with the same values.
DELETED = "deleted"  # The keys of rows that a load deleted.
PARTIAL = "partial"  # Rows as a load gave them, before their gaps were filled from the stored rows.
ROLES = (REPLACED, REPEATED, DELETED, PARTIAL)
# What `ingest --replace` took out of the table or of a side table, so that it too can be undone.
WITHDRAWN = "withdrawn"


def side(table: str, role: str) -> str:
    return f"{table}.{role}"


def subject(name: str) -> str:
    """The table that a side table belongs to, or the table itself."""
    return name.partition(".")[0]


def with_sides(table: str) -> list[str]:
    present = [table, *(side(table, role) for role in ROLES)]
    return [*present, *(side(name, WITHDRAWN) for name in present)]


@cache
def declared(name: str) -> model.Table:
    """Any stored table, be it a side table or not."""
    table, roles = model.tables()[subject(name)], set(name.split(".")[1:])
    if roles & {REPEATED, DELETED}:
        table = replace(
            table, columns=tuple(c for c in table.columns if c.name in (*table.key, table.time_column))
        )
    return replace(table, name=name)


def stored_names(warehouse: Warehouse, also: Iterable[str] = ()) -> list[str]:
    """The tables and side tables that have a folder, and those in `also`. A later release's are left out."""
    names = {*(folder.name for folder in warehouse.table_folders()), *also}
    return sorted(
        name for name in names if subject(name) in model.tables() and name in with_sides(subject(name))
    )


def traced_scan(name: str, files: list[DataFile]) -> str:
    """A subquery for the files' rows, each with its `_load` and its place: `_file` and `_row`."""
    table = declared(name)
    if not files:
        return f"(select *, 0::bigint as _load, '' as _file, 0::bigint as _row from ({table.no_rows}))"
    loads = [file.only_load or UNTRACED for file in files]
    return f"""(
        select * replace (coalesce(_load, ({loads}::bigint[])[file_index::bigint + 1]) as _load),
            parse_filename(filename) as _file, file_row_number as _row
        from {table.traced.scan(file.path for file in files)}
    )"""
