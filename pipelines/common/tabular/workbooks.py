"""A sheet of a workbook (xlsx, xlsb, xls or ods) as CSV, with each value as it was entered."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from ....warehouse import GridhouseError
from . import limits
from .dialect import HEAD_ROWS
from .headers import Recognised


def sheet_as_csv(path: Path, name: str, copy: Path, wanted: str | None, recognised: Recognised) -> str:
    """Write the sheet to `copy`, and return its name."""
    import python_calamine

    try:
        pads_ids = zipfile.is_zipfile(path) and _check_parts(path, name)
        with path.open("rb") as file:
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        names = [s.name for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
        title, sheet = _choose(name, book, names, wanted, recognised)
    except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
        raise GridhouseError(
            f"{name} cannot be read as a workbook ({error}). Save it again with no password, or as CSV."
        ) from None
    with copy.open("w", encoding="utf-8", newline="") as target:
        csv.writer(target).writerows(_rows(sheet, _padded_widths(path, title) if pads_ids else {}))
    return title


def _check_parts(path: Path, name: str) -> bool:
    """Refuses a workbook that is too large. Tells whether some format pads numbers with zeros."""
    with zipfile.ZipFile(path) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        most = max(limits.ALWAYS_UNPACKED, limits.MOST_INFLATION * path.stat().st_size)
        if size > (limit := min(limits.LARGEST_WORKBOOK, most)):
            raise GridhouseError(
                f"{name} unpacks to over {limit >> 20:,} MB, which is the limit. Export it as CSV."
            )
        has_styles = {"xl/styles.xml", "xl/workbook.xml"} <= set(archive.namelist())
        return has_styles and bool(re.search(rb'formatCode="00+"', archive.read("xl/styles.xml")))


def _choose(
    name: str, book: Any, titles: list[str], wanted: str | None, recognised: Recognised
) -> tuple[str, Any]:
    if wanted and wanted not in titles:
        raise GridhouseError(f'{name} has no sheet "{wanted}". Choose from: {", ".join(titles)}.')
    sheets = {title: book.get_sheet_by_name(title) for title in ([wanted] if wanted else titles)}
    heads = {title: list(islice(_rows(sheet, {}), HEAD_ROWS)) for title, sheet in sheets.items()}
    filled = [title for title, rows in heads.items() if any(map(any, rows))]
    fitting = [title for title in filled if any(sum(map(recognised, row)) > 1 for row in heads[title])]
    if not filled:
        raise GridhouseError(f"{name} is empty. It needs a header and rows.")
    if len(found := fitting or filled) > 1:
        raise GridhouseError(
            f"{name} has tables on sheets {', '.join(found)}. Load each in turn, with --sheet."
        )
    return found[0], sheets[found[0]]


def _padded_widths(path: Path, title: str) -> dict[int, int]:
    """The columns that show meter 123 as 000123, and to how many digits. Calamine gives no formats."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
        formats = (
            (column, getattr(cell, "number_format", None) or "")
            for row in sheet.iter_rows(max_row=HEAD_ROWS)
            for column, cell in enumerate(row)
        )
        return {column: len(form) for column, form in formats if re.fullmatch("00+", form)}


def _rows(sheet: Any, widths: dict[int, int]) -> Iterator[list[str]]:
    if sheet.start:  # Its rows begin at the first column that holds something.
        for row in sheet.iter_rows():
            yield [_text(value, widths.get(column, 0)) for column, value in enumerate(row, sheet.start[1])]


def _text(value: Any, width: int) -> str:
    match value:
        case bool() | str():
            return str(value)
        case int() | float() if float(value).is_integer():
            return str(int(value)).zfill(width)
        case date() | time():
            return value.isoformat()
        case _:
            return str(value)
