"""DuckDB connections that see a snapshot of the warehouse."""

import re
from collections.abc import Iterable
from functools import cache

from . import model
from .connection import Connection, bare_connection, fetch_records, fetch_row, fetch_value
from .folder import Folder, Warehouse
from .quoting import literal
from .snapshot import Snapshot

__all__ = [
    "Connection",
    "bare_connection",
    "connect",
    "fetch_records",
    "fetch_row",
    "fetch_value",
    "open_session",
]

# Queries that look at the catalog, or name their tables in strings, need every object.
_NEEDS_EVERYTHING = re.compile(r"\b(show|information_schema|duckdb_\w+|pg_\w+|sqlite_\w+|pragma|query\w*)\b")


def connect(path: Folder, for_query: str | None = None) -> Connection:
    """A connection with every table, view, macro and function, as of the last finished job.

    It takes no lock and does not see later jobs. With `for_query`, only what that query
    names is set up, which is quicker.
    """
    return open_session(Snapshot.latest(Warehouse.open(path)), for_query)


def open_session(snapshot: Snapshot, for_query: str | None = None, functions: bool = True) -> Connection:
    db = bare_connection(snapshot.warehouse.timezone)
    narrow = for_query is not None and not _NEEDS_EVERYTHING.search(for_query.lower())
    names = re.findall(r"\w+", for_query.lower()) if for_query and narrow else None
    create_objects(db, snapshot, names, functions, comments=functions and not narrow)
    return db


def create_objects(
    db: Connection, snapshot: Snapshot, names: Iterable[str] | None, functions: bool, comments: bool = True
) -> None:
    """Create the named objects, or all of them."""
    items = model.in_creation_order([*model.tables(), *model.definitions()] if names is None else names)
    in_python = [item for item in items if isinstance(item, model.Definition) and item.kind == "function"]
    if not functions:
        items = [item for item in items if item not in in_python]
    elif in_python:
        _register_functions(db, snapshot)
    create_timezone_macro(db, snapshot)
    for item in items:
        create_object(db, snapshot, item, comments)


def create_timezone_macro(db: Connection, snapshot: Snapshot) -> None:
    db.execute(f"create macro warehouse_timezone() as {literal(snapshot.warehouse.timezone)}")


def create_object(
    db: Connection, snapshot: Snapshot, item: model.Table | model.Definition, comments: bool = False
) -> None:
    if isinstance(item, model.Table):
        db.execute(f"create or replace view {item.name} as {snapshot.scan(item.name)}")
    else:
        db.execute(item.statement)
    if comments:
        db.execute(_comments(item))


def _comments(item: model.Table | model.Definition) -> str:
    kind, columns = "view", ()
    if isinstance(item, model.Table):
        columns = item.columns
    elif item.kind != "view":
        kind = "macro table" if " as table" in item.statement else "macro"
    on_columns = (f'comment on column {item.name}."{c.name}" is {literal(c.meaning)}' for c in columns)
    return ";".join([f"comment on {kind} {item.name} is {literal(item.meaning)}", *on_columns])


def _register_functions(db: Connection, snapshot: Snapshot) -> None:
    from ..udfs.sql_functions import Grids, register_functions

    @cache
    def grids() -> Grids:
        from .grids import StoredGrids

        # A function cannot query the connection that is running it.
        return StoredGrids(open_session(snapshot, functions=False))

    register_functions(db, grids)
