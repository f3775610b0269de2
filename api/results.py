"""Lists of results that read well at a prompt and in a notebook."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from html import escape
from typing import Any, TypeVar

from ..pipelines.common.printing import as_columns, shown
from .wording import in_arguments

_Item = TypeVar("_Item")


class Results(list[_Item]):
    """A list. Results that describe themselves show as sentences, and the others as a table."""

    def __init__(self, items: Iterable[_Item] = (), describe: Callable[[_Item], str] = str) -> None:
        super().__init__(items)
        self._describe = describe

    def __repr__(self) -> str:
        if self._is_table():
            return as_columns(*self._table())
        return in_arguments("\n".join(map(self._describe, self))) or "[]"

    def _repr_html_(self) -> str:
        if not self._is_table():
            return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'
        header, rows = self._table()
        lines = ["".join(f"<th>{name}</th>" for name in header)]
        lines += ["".join(f"<td>{escape(shown(cell))}</td>" for cell in row) for row in rows]
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"

    def _is_table(self) -> bool:
        return bool(self) and type(self[0]).__str__ is object.__str__

    def _table(self) -> tuple[list[str], list[list[Any]]]:
        first: Any = self[0]
        names = [field.name for field in fields(first)]
        return names, [[vars(item)[name] for name in names] for item in self]
