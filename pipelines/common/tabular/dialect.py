"""How a text table is laid out: its separator, and where its header and rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

HEAD_ROWS = 200
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
Record = tuple[int, list[str]]  # The line on which a row ends, and its cells.

_UNIT = re.compile(
    r"[(\[]?(-|[km]?(v|a|w|var|va|hz)(rms)?|volts?|amps?|p\.?u\.?|deg(rees?)?|°|rad(ians?)?|hz/s|[mun]?s|utc|%)[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    headers: list[str]
    header_line: int
    lines_before_rows: int
    sample: list[list[str]]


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


def sniff(
    head: Sequence[str], recognised: Callable[[str], bool], names: Sequence[str] = ()
) -> Dialect | None:
    """From a file's first lines. `names` are the columns of one with no header. None if it has no rows."""
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0]) if head else None
    head = ["\n", *head[1:]] if declared else head
    tried = {mark: _leniently(head, mark) for mark in ([declared[1]] if declared else SEPARATORS)}
    separator = max(tried, key=lambda mark: _fit(tried[mark], recognised))
    if not (rows := tried[separator]):
        return None
    if names:
        return Dialect(separator, list(names), 0, rows[0][0] - 1, [cells for _, cells in rows])
    at = _header_index(rows, recognised)
    header_line, headers = rows[at][0], [cell.strip() for cell in rows[at][1]]
    if at and len(set(named := [header for header in headers if header])) < len(named):
        headers = _under_groups(headers, rows[at - 1][1])
    below = [cell.strip() for cell in rows[at + 1][1]] if len(rows) > at + 2 else []
    if _are_units(below, rows[-1][1]):
        at += 1
        below += [""] * len(headers)
        headers = [_with_unit(header, unit) for header, unit in zip(headers, below, strict=False)]
    return Dialect(separator, headers, header_line, rows[at][0], [cells for _, cells in rows[at + 1 :]])


def _leniently(head: Sequence[str], separator: str) -> list[Record]:
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    found: list[Record] = []
    with suppress(csv.Error):
        found.extend((reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells))
    return found


def _fit(rows: Sequence[Record], recognised: Callable[[str], bool]) -> tuple[int, int, int]:
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    width, count = widths.most_common(1)[0] if widths else (0, 0)
    return max((_known(cells, recognised) for _, cells in rows if len(cells) > 1), default=0), count, width


def _known(cells: Sequence[str], recognised: Callable[[str], bool]) -> int:
    """Rows of values are passed over quickly: a header has no bare numbers at its head."""
    if sum(bool(re.fullmatch(r"[-+\d.,: ]+", cell)) for cell in cells[:4]) > 1:
        return 0
    return sum(recognised(cell) for cell in cells if len(cell) < 200)


def _header_index(rows: Sequence[Record], recognised: Callable[[str], bool]) -> int:
    known = [_known(cells, recognised) for _, cells in rows]
    if max(known) > 1:
        return known.index(max(known))
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in rows]
    enough = max(0.6 * max(filled), min(max(filled), 2))
    wide = (i for i, (_, cells) in enumerate(rows) if filled[i] >= enough and not cells[0].startswith("# "))
    return next(wide, 0)


def _under_groups(headers: list[str], above: list[str]) -> list[str]:
    """Repeated headers under a row of merged cells, one for each device."""
    groups = accumulate(
        (cell.strip() for cell in above + [""] * len(headers)), lambda last, cell: cell or last
    )
    counts = Counter(headers)
    return [f"{g} {h}".strip() if h and counts[h] > 1 else h for h, g in zip(headers, groups, strict=False)]


def _are_units(cells: Sequence[str], values: Sequence[str]) -> bool:
    """Units stand over numbers, so a row of names such as `A` and `V` is not taken for them."""
    pairs = [(cell, value) for cell, value in zip(cells, values, strict=False) if cell]
    over_numbers = any(
        _UNIT.fullmatch(cell) and re.fullmatch(r"[-+\d.,eE ]+", value) for cell, value in pairs
    )
    return over_numbers and all(
        _UNIT.fullmatch(cell) or re.fullmatch(r"[(\[]\D*[)\]]", cell) for cell, _ in pairs
    )


def _with_unit(header: str, unit: str) -> str:
    unit = unit.strip("()[]")
    return f"{header} [{unit}]" if unit not in ("", "-") else header
