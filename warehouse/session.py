"""DuckDB connections that see a snapshot of the warehouse."""

import re
from functools import cache

from . import model
from .connection import Connection, bare_connection, fetch_records, fetch_row, fetch_value
from .folder import Folder, Warehouse
from .snapshot import Snapshot
from .sql_objects import SqlObjects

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
    items = model.in_creation_order(names, functions)
    if any(model.is_function(item) for item in items):
        _register_functions(db, snapshot)
    SqlObjects(db, snapshot, comments=functions and not narrow, python=functions).create(items)
    return db


def _register_functions(db: Connection, snapshot: Snapshot) -> None:
    from ..udfs.sql_functions import Grids, register_functions

    @cache
    def grids() -> Grids:
        from .grids import StoredGrids

        # A function cannot query the connection that is running it.
        return StoredGrids(open_session(snapshot, functions=False))

    register_functions(db, grids)
