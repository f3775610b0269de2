"""Creating tables, views and macros in a connection, each when it is first needed.

A table's log takes time to read, and most queries name few of the tables.
"""

import re
from collections.abc import Iterable, Mapping

from . import model
from .connection import Connection
from .errors import Damaged
from .period import ALWAYS, Period
from .quoting import literal
from .snapshot import Snapshot

_NOT_CODE = re.compile(r"""'[^']*'|"[^"]*"|--.*""")


def names_in(query: str) -> list[str]:
    """The words of a query of our own, outside its comments and quotes."""
    return re.findall(r"\w+", _NOT_CODE.sub("", query))


class SqlObjects:
    """What one connection holds of a snapshot.

    With `comments`, each object carries its meaning. With `python`, it may rest on functions of this process.
    """

    def __init__(
        self, db: Connection, snapshot: Snapshot, comments: bool = False, python: bool = False
    ) -> None:
        self._db, self._snapshot, self._comments, self._python = db, snapshot, comments, python
        self._created: dict[str, Period] = {}  # For a table, the period that its view covers.
        self.damaged_tables: set[str] = set()
        db.execute(f"create or replace macro warehouse_timezone() as {literal(snapshot.warehouse.timezone)}")

    def create(
        self, items: Iterable[model.Table | model.Definition], narrowed: Mapping[str, Period] | None = None
    ) -> None:
        """A table in `narrowed` holds only the rows of that period, and opens no other file."""
        for item in items:
            period = (narrowed or {}).get(item.name, ALWAYS)
            if self._created.get(item.name) != period:
                self._create(item, period)

    def create_for(self, query: str, narrowed: Mapping[str, Period] | None = None) -> None:
        """Create all that a query of our own names."""
        self.create(model.in_creation_order(names_in(query)), narrowed)

    def refresh(self, table: str) -> None:
        """After the snapshot's files of that table have changed."""
        if table in self._created:
            self._create(model.tables()[table], self._created[table])

    def _create(self, item: model.Table | model.Definition, period: Period) -> None:
        if isinstance(item, model.Table):
            self._db.execute(f"create or replace view {item.name} as {self._rows(item, period)}")
        elif item.name == "terminal_days" and self._python:
            from .terminal_days import create_quick_macro  # Slow to import.

            self.create(model.in_creation_order(["faulted_buses"]))
            create_quick_macro(self._db, self._snapshot)
        else:
            self._db.execute(item.statement)
        if self._comments:
            self._db.execute(_comments(item))
        self._created[item.name] = period

    def _rows(self, table: model.Table, period: Period) -> str:
        """A damaged table fails the queries that read it, and no others."""
        try:
            return self._snapshot.scan(table.name, period)
        except Damaged as fault:
            self.damaged_tables.add(table.name)
            failure = f"error({literal(f'GridhouseError: {fault}')})"
            columns = ", ".join(f'{failure}::{c.type} as "{c.name}"' for c in table.columns)
            return f"select {columns} where {failure}"


def _comments(item: model.Table | model.Definition) -> str:
    kind, columns = "view", ()
    if isinstance(item, model.Table):
        columns = item.columns
    elif item.kind != "view":
        kind = "macro table" if " as table" in item.statement else "macro"
    on_columns = (f'comment on column {item.name}."{c.name}" is {literal(c.meaning)}' for c in columns)
    return ";".join([f"comment on {kind} {item.name} is {literal(item.meaning)}", *on_columns])
