"""How a text table is laid out: its separator, and where its header and rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from .headers import Recognised, find_header, known_names

HEAD_ROWS = 200  # The first rows, from which the layout is judged.
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
Record = tuple[int, list[str]]  # The line on which a row ends, and its cells.


@dataclass(frozen=True)
class Dialect:
    """`header_line` is 0 if there is no header. `header_rows` are the header's rows as written."""

    separator: str
    headers: list[str]
    header_line: int
    lines_before_rows: int
    sample: list[list[str]]
    header_rows: Sequence[list[str]] = ()


def records(lines: Iterable[str], separator: str) -> Iterator[Record]:
    """The rows that hold something. A csv.Error carries the line on which the bad row began."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    ended = 0
    try:
        for cells in reader:
            ended = reader.line_num
            if any(cell.strip() for cell in cells):
                yield ended, cells
    except csv.Error as error:
        raise csv.Error(f"line {ended + 1}: {error}") from None


def sniff(head: Sequence[str], recognised: Recognised, names: Sequence[str] = ()) -> Dialect | None:
    """From a file's first lines. `names` are the columns of one with no header. None if it has no rows."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
    head = ["\n", *head[1:]] if declared else head
    tried = {mark: _leniently(head, mark) for mark in ([declared[1]] if declared else SEPARATORS)}
    separator = max(tried, key=lambda mark: _fit(tried[mark], recognised))
    if not tried[separator]:
        return None
    ends, rows = (list(part) for part in zip(*tried[separator], strict=True))
    if names:
        return Dialect(separator, list(names), 0, ends[0] - 1, rows)
    header = find_header(rows, recognised)
    first = header.first_values
    if header.row is None:
        return Dialect(separator, header.names, 0, ends[first] - 1, rows[first:])
    return Dialect(
        separator, header.names, ends[header.row], ends[first - 1], rows[first:], rows[header.row : first]
    )


def _leniently(head: Sequence[str], separator: str) -> list[Record]:
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    found: list[Record] = []
    with suppress(csv.Error):
        found.extend((reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells))
    return found


def _fit(rows: Sequence[Record], recognised: Recognised) -> tuple[bool, int, int, int]:
    """How well a separator suits the rows. It should split most of them, and give names that are known."""
    split = [cells for _, cells in rows if len(cells) > 1]
    width, count = Counter(map(len, split)).most_common(1)[0] if split else (0, 0)
    known = max((known_names(cells, recognised) for cells in split), default=0)
    return len(split) > 1, known, count, width
