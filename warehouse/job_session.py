"""A job's connection. A job names few of the tables and views, so each is set up when it is first named."""

from typing import Any

from .connection import bare_connection
from .snapshot import Snapshot
from .sql_objects import SqlObjects


class JobSession:
    """Stands in for a DuckDB connection. It has no functions written in Python."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._db = bare_connection(snapshot.warehouse.timezone)
        self._objects = SqlObjects(self._db, snapshot)

    def execute(self, query: str, parameters: Any = None) -> Any:
        self._objects.create_for(query)
        return self._db.execute(query, parameters)

    def sql(self, query: str, **options: Any) -> Any:
        self._objects.create_for(query)
        return self._db.sql(query, **options)

    def refresh(self, table: str) -> None:
        self._objects.refresh(table)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._db, name)

    def __enter__(self) -> "JobSession":
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()
