"""Which of a table's first rows are its header, and the one name that they give each column.

Each known kind of header is a function in `_LAYOUTS`. The first that recognises the rows is used.
"""

import re
import statistics
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest

from .cells import is_date, is_number, is_time_of_day, is_timestamp, is_value, is_whole_number, plain

Row = Sequence[str]
Recognised = Callable[[str], bool]

# The codes in the second header row of JSIS-CSV and of the oscillation test case library.
_SIGNAL_TYPE = re.compile(r"[VI]P?[MA]|[VI][MA]P|D?F|FREQ|ROCOF|DFDT|[PQ]|MW|MVAR|D|A|DIG|OTHER|STAT", re.I)
_UNIT = re.compile(
    r"[(\[]?(-|[km]?(v|a|w|var|va|hz)(rms)?|volts?|amps?|p\.?u\.?|deg(rees?)?|°|rad(ians?)?|hz/s(ec)?"
    r"|[mun]?s(ec(onds?)?)?|utc|%)[)\]]?",
    re.IGNORECASE,
)
_UNIT_LABELS = ("unit", "units", "engunits", "engineeringunits", "uom")
_ROW_LABELS = ("", "description", "descriptor", "desc", "type", "name", "comment", "source", *_UNIT_LABELS)


@dataclass(frozen=True)
class Header:
    """`row` is the index of the row of names, if there is one, and `first_values` that of the first below it."""

    names: list[str]
    row: int | None
    first_values: int


def find_header(rows: Sequence[Row], recognised: Recognised) -> Header:
    rows = [[unicodedata.normalize("NFC", cell.strip()) for cell in row] for row in rows]
    return next(header for layout in _LAYOUTS if (header := layout(rows, recognised)))


def known_names(cells: Row, recognised: Recognised) -> int:
    """How many of the cells are names that the reader knows. A row of values has none, whatever it holds."""
    if sum(map(is_value, cells[:4])) > 1 or any(map(is_timestamp, cells[:4])):
        return 0
    return sum(recognised(cell) for cell in cells if len(cell) < 200)


def _typed_signals(rows: Sequence[Row], _: Recognised) -> Header | None:
    """Rows of names, types and units, and perhaps descriptions. A column is then `NAME | TYPE [UNIT]`."""
    for at, (names, types, units) in enumerate(zip(rows, rows[1:], rows[2:], strict=False)):
        codes = [cell for cell in types[1:] if cell]
        if not (codes and plain(types[0]) in ("t", "type") and len(names) >= len(codes)):
            continue
        if 2 * sum(bool(_SIGNAL_TYPE.fullmatch(code)) for code in codes) > len(codes):
            signals = zip_longest(names[1:], types[1 : len(names)], units[1 : len(names)], fillvalue="")
            typed = [name and _with_unit(f"{name} | {code}", unit) for name, code, unit in signals]
            is_described = len(rows) > at + 3 and not _is_all_values(rows[at + 3])
            return Header([_with_unit(names[0], units[0]), *typed], at, at + 3 + is_described)
    return None


def _no_header(rows: Sequence[Row], recognised: Recognised) -> Header | None:
    """The likeliest row of names holds values, like the row after it. The columns are then #1, #2 and so on."""
    at = _likeliest_names(rows, recognised)
    row, below = rows[at], rows[min(at + 1, len(rows) - 1)]
    # Whole numbers alone could be names, as of buses or zones.
    is_measured = any(is_value(cell) and (len(cell) > 8 or not is_whole_number(cell)) for cell in row)
    is_alike = all(is_value(a) or not is_value(b) for a, b in zip(row[:2], below, strict=False))
    if is_measured and is_alike and not known_names(row, recognised):
        return Header([f"#{number}" for number in range(1, len(row) + 1)], None, at)
    return None


def _row_of_names(rows: Sequence[Row], recognised: Recognised) -> Header:
    """With perhaps a row of devices above it, and rows of units and descriptions below."""
    at = _likeliest_names(rows, recognised)
    names, below = list(rows[at]), at + 1
    if at and len(set(given := [name for name in names if name])) < len(given):
        names = _under_devices(names, rows[at - 1])
    values = next((row for row in rows[below:] if any(map(is_value, row))), ())
    for row in rows[below:-1]:
        if _are_units(row, values):
            units = ["" if plain(cell) in _UNIT_LABELS else cell for cell in row[: len(names)]]
            names = [_with_unit(name, unit) for name, unit in zip_longest(names, units, fillvalue="")]
        elif not _is_remark(row, values):
            break
        below += 1
    return Header(names, at, below)


_LAYOUTS = (_typed_signals, _no_header, _row_of_names)


def _likeliest_names(rows: Sequence[Row], recognised: Recognised) -> int:
    """The row with the most known names, or else the first that is about as full as any."""
    known = [known_names(row, recognised) for row in rows]
    if max(known) > 1:
        return known.index(max(known))
    filled = [sum(map(bool, row)) for row in rows]
    enough = max(0.6 * max(filled), min(max(filled), 2))
    width = min(statistics.multimode(filled))
    full = [
        at
        for at, row in enumerate(rows)
        if filled[at] >= enough and len(row) >= width and not row[0].startswith("# ")
    ]
    named = [at for at in full if known[at] and not any(map(is_value, rows[at][:2]))]
    return (named or full or [0])[0]


def _under_devices(names: list[str], above: Row) -> list[str]:
    """Repeated names under a row of merged cells, one for each device."""
    devices = accumulate([*above, *[""] * len(names)], lambda last, cell: cell or last)
    counts = Counter(names)
    return [
        f"{device} {name}".strip() if name and counts[name] > 1 else name
        for name, device in zip(names, devices, strict=False)
    ]


def _is_all_values(row: Row) -> bool:
    return all(is_value(cell) or cell.lower() in ("", "nan") for cell in row) and any(row[1:])


def _are_units(row: Row, values: Row) -> bool:
    """Units stand over numbers, so a row of ids such as `A` and `V` is not taken for them."""
    if plain(row[0]) in _UNIT_LABELS:
        return not any(map(is_value, row))
    pairs = [(cell, value) for cell, value in zip(row, values, strict=False) if cell]
    over_numbers = any(_UNIT.fullmatch(cell) and is_number(value) for cell, value in pairs)
    return over_numbers and all(
        _UNIT.fullmatch(cell) or re.fullmatch(r"[(\[]\D*[)\]]|[dmyhs:/. -]{5,}", cell, re.I)
        for cell, _ in pairs
    )


def _is_remark(row: Row, values: Row) -> bool:
    """A ruler of dashes, or a labelled row of words where the table has its times."""
    if all(re.fullmatch(r"[-= ]*", cell) for cell in row):
        return True
    is_over_times = bool(values) and (is_date(values[0]) or is_time_of_day(values[0]))
    is_over_numbers = any(cell and is_number(value) for cell, value in zip(row, values, strict=False))
    return is_over_times and is_over_numbers and plain(row[0]) in _ROW_LABELS and not any(map(is_value, row))


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    return f"{name} [{unit}]" if unit not in ("", "-") else name
