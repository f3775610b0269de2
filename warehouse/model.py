"""The data model, read from the files in sql/.

A file is named after what it creates, and opens with a comment that says what one row is.
A table's file has one column a line, each with its meaning in a comment, and a primary key.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path

from .quoting import parquet_scan

_SQL = files("gridhouse.sql")
_COLUMN = re.compile(r"^ +(\w+) +([\w\[\]]+)( not null)?, +-- (.+)$", re.MULTILINE)
_REFERENCE = re.compile(r"\b(?:from|join)\s+(?:main\.)?(\w+)|(\w+)\(")


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    required: bool
    meaning: str


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...]

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def time_column(self) -> str | None:
        """The column by which files are skipped: the first required timestamp."""
        return next((c.name for c in self.columns if c.type == "timestamptz" and c.required), None)

    @property
    def traced(self) -> "Table":
        """With the column that a file has only if it holds rows of several loads."""
        return replace(self, columns=(*self.columns, Column("_load", "bigint", False, "The row's load.")))

    def conform(self, query: str, present: Iterable[str]) -> str:
        """`query` with this table's columns, order and types. Absent columns are NULL."""
        present = set(present)
        unknown = present - set(self.column_names)
        missing = {column.name for column in self.columns if column.required} - present
        if unknown or missing:
            raise ValueError(f"rows for {self.name} have {sorted(unknown)} and lack {sorted(missing)}")
        casts = (
            f'"{c.name}"::{c.type} as "{c.name}"' if c.name in present else f'null::{c.type} as "{c.name}"'
            for c in self.columns
        )
        return f"select {', '.join(casts)} from ({query})"

    def scan(self, paths: Iterable[Path]) -> str:
        """Stored files, by column name. One that was written before a column was declared has NULL there."""
        columns = (
            f"'{c.name}': {{name: '{c.name}', type: '{c.type}', default_value: null}}" for c in self.columns
        )
        return parquet_scan(paths, f", schema = map {{{', '.join(columns)}}}")

    @property
    def no_rows(self) -> str:
        return "select " + ", ".join(f'null::{c.type} as "{c.name}"' for c in self.columns) + " where false"


@dataclass(frozen=True)
class Definition:
    """A view, a macro, or a function: a macro that rests on Python, which a catalog cannot hold."""

    name: str
    kind: str
    meaning: str
    statement: str

    @cached_property
    def references(self) -> set[str]:
        code = re.sub(r"--.*", "", self.statement)
        return {relation or call for relation, call in _REFERENCE.findall(code)} - {self.name}


def sql_files(folder: str) -> dict[str, str]:
    entries = sorted((_SQL / folder).iterdir(), key=lambda entry: entry.name)
    return {e.name.removesuffix(".sql"): e.read_text("utf-8") for e in entries if e.name.endswith(".sql")}


def opening_comment(text: str) -> str:
    comment = re.match(r"(?:--.*\n)*", text)
    return " ".join(line[2:].strip() for line in comment[0].splitlines()) if comment else ""


@cache
def tables() -> dict[str, Table]:
    def parse(name: str, text: str) -> Table:
        columns = tuple(Column(n, kind, bool(needed), why) for n, kind, needed, why in _COLUMN.findall(text))
        (key,) = re.findall(r"primary key \((.+)\)", text)
        return Table(name, opening_comment(text), columns, tuple(key.split(", ")))

    return {name: parse(name, text) for name, text in sql_files("tables").items()}


@cache
def definitions() -> dict[str, Definition]:
    views = sql_files("views")
    return {
        name: Definition(name, kind, opening_comment(text), _with_views_written_out(text, views))
        for kind in ("view", "macro", "function")
        for name, text in sql_files(f"{kind}s").items()
    }


def _with_views_written_out(text: str, views: dict[str, str]) -> str:
    """`{view}` becomes its query and those beneath it, so that a macro can narrow the table they rest on."""

    def query_of(name: str) -> str:
        query = views[name].partition(f"create view {name} as")[2].rstrip().removesuffix(";")
        return (
            re.sub(r"\bfrom (\w+)", lambda m: f"from ({query_of(m[1])})" if m[1] in views else m[0], query)
            + "\n"
        )

    return re.sub(r"\{(\w+)\}", lambda match: query_of(match[1]) if match[1] in views else match[0], text)


@cache
def digest() -> str:
    """Changes with any table, view or macro."""
    return hashlib.sha256(repr((tables(), definitions())).encode()).hexdigest()[:12]


@cache
def step(name: str) -> str:
    """A query from sql/steps, such as "detect/final_scores", ready to be used as a subquery."""
    return (_SQL / f"steps/{name}.sql").read_text("utf-8").rstrip().removesuffix(";") + "\n"


def in_creation_order(names: Iterable[str] | None = None, functions: bool = True) -> list[Table | Definition]:
    """The named objects, or all, and what they need, each after its needs. Other names are ignored."""
    ordered: dict[str, Table | Definition] = {}

    def visit(name: str) -> None:
        if name in tables():
            ordered.setdefault(name, tables()[name])
        elif name in definitions() and name not in ordered:
            for reference in sorted(definitions()[name].references):
                visit(reference)
            ordered[name] = definitions()[name]

    for name in [*tables(), *definitions()] if names is None else names:
        visit(name)
    return [item for item in ordered.values() if functions or not is_function(item)]


def is_function(item: Table | Definition) -> bool:
    return isinstance(item, Definition) and item.kind == "function"
