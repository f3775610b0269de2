"""A job's connection. A job names few of the tables and views, so each is set up when it is first named."""

import re
from typing import Any

from . import model
from .connection import bare_connection
from .session import create_object, create_timezone_macro
from .snapshot import Snapshot

_NOT_CODE = re.compile(r"""'[^']*'|"[^"]*"|--.*""")


class JobSession:
    """Stands in for a DuckDB connection. It has no functions written in Python."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._db = snapshot, bare_connection(snapshot.warehouse.timezone)
        self._created: set[str] = set()
        create_timezone_macro(self._db, snapshot)

    def execute(self, query: str, parameters: Any = None) -> Any:
        self._create_named(query)
        return self._db.execute(query, parameters)

    def sql(self, query: str, **options: Any) -> Any:
        self._create_named(query)
        return self._db.sql(query, **options)

    def refresh(self, table: str) -> None:
        """After the snapshot's files of that table have changed."""
        if table in self._created:
            create_object(self._db, self._snapshot, model.tables()[table])

    def _create_named(self, query: str) -> None:
        for item in model.in_creation_order(
            sorted(set(re.findall(r"\w+", _NOT_CODE.sub("", query))) - self._created)
        ):
            if item.name not in self._created:
                create_object(self._db, self._snapshot, item)
                self._created.add(item.name)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._db, name)

    def __enter__(self) -> "JobSession":
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()
