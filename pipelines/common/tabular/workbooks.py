"""A sheet of an xlsx workbook as CSV, with each value as it was entered."""

import csv
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from ....warehouse import GridhouseError
from . import limits
from .dialect import HEAD_ROWS


def sheet_as_csv(path: Path, copy: Path, wanted: str | None, recognised: Callable[[str], bool]) -> str:
    """Write the sheet to `copy`, and return its name."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.LARGEST_WORKBOOK:
                raise GridhouseError(
                    f"{path.name} unpacks to over {limits.LARGEST_WORKBOOK >> 30} GB, which is the limit. "
                    "Export it as CSV."
                )
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = _choose(path, {sheet.title: sheet for sheet in book.worksheets}, wanted, recognised)
            width = max(map(len, islice(_rows(sheet), HEAD_ROWS)), default=0)
            with copy.open("w", encoding="utf-8", newline="") as target:
                # A sheet does not store the empty cells at the end of a row.
                csv.writer(target).writerows(row + [""] * (width - len(row)) for row in _rows(sheet))
    except (zipfile.BadZipFile, KeyError, ValueError, ParseError) as error:
        raise GridhouseError(f"{path.name} is not a whole xlsx workbook ({error}). Save it again.") from None
    return sheet.title


def _choose(path: Path, sheets: dict[str, Any], wanted: str | None, recognised: Callable[[str], bool]) -> Any:
    if wanted in sheets:
        return sheets[wanted]
    if wanted:
        raise GridhouseError(f'{path.name} has no sheet "{wanted}". Choose from: {", ".join(sheets)}.')
    heads = {name: list(islice(_rows(sheet), HEAD_ROWS)) for name, sheet in sheets.items()}
    filled = [name for name, rows in heads.items() if any(rows)]
    fitting = [name for name in filled if any(sum(map(recognised, row)) > 1 for row in heads[name])]
    names = fitting or filled or list(sheets)[:1]
    if len(names) > 1:
        raise GridhouseError(
            f"{path.name} has tables on sheets {', '.join(names)}. Load each in turn, with --sheet."
        )
    return sheets[names[0]]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would cut rows off.
    for cells in sheet.iter_rows():
        row = list(map(_text, cells))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool() | str():
            return str(value)
        case int() | float() if float(value).is_integer():
            padded = re.fullmatch("0+", cell.number_format or "")  # Meter 123, shown as 000123.
            return str(int(value)).zfill(len(padded[0]) if padded else 0)
        case int() | float() | timedelta():
            return str(value)
        case _:
            return value.isoformat()
