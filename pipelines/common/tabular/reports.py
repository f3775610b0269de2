"""Reports that wrap a table in other lines: record types, and footers.

Each function gives a copy that holds only the table, on the lines that it had, or else the file itself.
"""

import csv
import os
import re
import shutil
from itertools import islice
from pathlib import Path

from ....warehouse import GridhouseError
from .cells import is_date, is_value
from .dialect import Dialect
from .text_files import NewPath, lines

_FOOTER = re.compile(
    r"\(?\d+ (rows?|records?)\b|[#*]|[-=]{3}|©|(end|eof|ftr|exported|generated|printed|created|source|notes?"
    r"|copyright|page|(grand )?totals?|sum|average|avg|mean|min(imum)?|max(imum)?|count|completion time)\b",
    re.IGNORECASE,
)
_TAIL_BYTES = 1 << 16  # The end of the file, in which a footer is looked for.


def data_records(text: Path, name: str, wanted: str | None, new_path: NewPath) -> Path:
    """One table of a market report in AEMO's layout.

    A line begins with C for a comment, I for a table's header or D for a row. The next three cells name the table.
    """
    head = list(islice(filter(str.strip, lines(text, name)), 20))
    if not (all(re.match(r"[CID],", line) for line in head) and {"C", "I"} <= {line[0] for line in head}):
        return text
    tables = list(dict.fromkeys(_table_name(line) for line in lines(text, name) if line.startswith("I,")))
    if wanted not in tables and (wanted or len(tables) > 1):
        raise GridhouseError(f"{name} holds the tables {', '.join(tables)}. Choose one with --sheet.")
    copy = new_path()
    with copy.open("w", encoding="utf-8", newline="") as target:
        for line in lines(text, name):
            is_record = line.startswith(("I,", "D,"))
            if line.startswith("C,") or (is_record and _table_name(line) != (wanted or tables[0])):
                target.write("\n")
            else:
                target.write(line.split(",", 4)[-1] if is_record else line)
    return copy


def _table_name(line: str) -> str:
    return "_".join(filter(None, line.split(",", 3)[1:3]))


def without_footer(text: Path, dialect: Dialect, new_path: NewPath) -> tuple[Path, list[str]]:
    """Also gives the footer's lines, such as `Total,,6` or `(120 rows affected)`."""
    size = text.stat().st_size
    with text.open("rb") as file:
        file.seek(max(size - _TAIL_BYTES, 0))
        tail = file.read().splitlines(keepends=True)[1:]
    footer: list[str] = []
    for line in reversed(tail):
        written = line.decode("utf-8", "replace").strip()
        cells = [cell.strip() for cell in next(csv.reader([written], delimiter=dialect.separator), [])]
        if any(cells) and not _is_footer(cells, dialect):
            break
        footer = [written, *footer] if any(cells) else footer
        size -= len(line)
    if not footer:
        return text, []
    os.truncate(copy := shutil.copyfile(text, new_path()), size)
    return copy, footer


def _is_footer(cells: list[str], dialect: Dialect) -> bool:
    """Only a line that could not be a row, not even one that was cut short."""
    first = dialect.sample[0] if dialect.sample else [""]
    is_alone = not any(cells[1:]) and len(dialect.headers) > 1
    if is_value(first[0]):
        return bool(_FOOTER.match(cells[0]) or (is_alone and re.match(r"\D+ \D+ \D", cells[0])))
    # Where rows begin with a name, a line with a time in it may be the row of a sensor called Total.
    lacks_time = any(map(is_date, first)) and not any(map(is_date, cells))
    return bool(_FOOTER.match(cells[0])) and (is_alone or lacks_time)
