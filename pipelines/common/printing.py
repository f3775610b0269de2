"""Results as text: counts with their nouns, and aligned columns."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any


class Readable:
    """A result that a notebook shows as its sentences, and not as its fields."""

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        printer.text(str(self))


def plural(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows", for a noun whose plural ends in a plain s."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def print_columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(as_columns(header, rows))


def as_columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers go to the right and all else to the left."""
    rows = list(rows)
    cells = [list(header), *([shown(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(isinstance(row[index], int | float) for row in rows) for index in range(len(header))]
    lines = []
    for line in cells:
        padded = (c.rjust(w) if n else c.ljust(w) for c, w, n in zip(line, widths, numeric, strict=True))
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def shown(value: object) -> str:
    match value:
        case None:
            return ""
        case datetime():
            return f"{value:%Y-%m-%d %H:%M:%S}"
        case float():
            return f"{value:,.3f}"
        case int():
            return f"{value:,}"
        case _:
            return str(value).partition("\n")[0][:100]
