"""Writing a table or a query's result to a file."""

import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..warehouse import Folder, GridhouseError, connect
from ..warehouse.errors import full_disk_explained
from ..warehouse.quoting import literal
from .common.drafts import written_whole
from .common.progress import following
from .query import Relation, for_csv, for_json, sql_errors_explained

_SHEET_ROWS = 1_048_576
_SHEET_COLUMNS = 16_384
_CELL_CHARACTERS = 32_767
_EXACT_INTEGERS = 10**15  # A spreadsheet keeps 15 digits.


def export(warehouse: Folder, name_or_query: str, file: Folder, raw: bool = False) -> int:
    """Write CSV, Parquet, JSON Lines or xlsx, by the file's extension. Returns the number of rows."""
    path = Path(file).absolute()  # DuckDB would expand a leading ~.
    suffix = format_of(path)
    query = f"from {name_or_query}" if re.fullmatch(r"\w+", name_or_query) else name_or_query
    with connect(warehouse, query) as db, sql_errors_explained(), following(db, f"Writing {path.name}"):
        relation = db.sql(query)
        if relation is None:
            raise GridhouseError("That statement has no result to export. Give a table's name or a query.")
        with full_disk_explained(path.parent), written_whole(path) as draft:
            return _WRITERS[suffix](relation, draft, raw)


def format_of(path: Path) -> str:
    for suffix in _WRITERS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise GridhouseError(f"{path.name}: unknown format. End the name in one of {', '.join(_WRITERS)}.")


def _copy(relation: Relation, path: Path, options: str) -> int:
    written = relation.query("result", f"copy result to {literal(path)} ({options})")
    return written.fetchall()[0][0] if written is not None else 0


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    if len(text) > _CELL_CHARACTERS:
        raise GridhouseError(
            f"Row {row + 1}, column {column + 1} has over {_CELL_CHARACTERS:,} characters, which a cell "
            "cannot hold. Leave the column out, or export CSV or Parquet."
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own XML.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)


def _write_xlsx(relation: Relation, path: Path, _raw: bool) -> int:
    import xlsxwriter

    if len(relation.columns) > _SHEET_COLUMNS:
        raise GridhouseError(f"A sheet holds {_SHEET_COLUMNS:,} columns. Select fewer, or export Parquet.")
    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd hh:mm:ss",
        "nan_inf_to_errors": True,
        "remove_timezone": True,  # Spreadsheets have no zones: times show in the warehouse's.
    }
    count = 0
    with xlsxwriter.Workbook(str(path), options) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(relation.columns) - 1, 19)
        bold = book.add_format({"bold": True})
        for column, name in enumerate(relation.columns):
            _write_text(sheet, 0, column, name, bold)
        for count, row in enumerate(relation.limit(_SHEET_ROWS).iter_rows(), 1):
            if count == _SHEET_ROWS:
                raise GridhouseError(
                    f"A sheet holds {_SHEET_ROWS - 1:,} rows. Filter the query, or export Parquet."
                )
            for column, value in enumerate(row):
                too_long = isinstance(value, int) and abs(value) >= _EXACT_INTEGERS
                if isinstance(value, int | float | Decimal | date | datetime) and not too_long:
                    sheet.write(count, column, value)
                elif value is not None:
                    _write_text(sheet, count, column, str(value))
    return count


_WRITERS: dict[str, Callable[[Relation, Path, bool], int]] = {
    ".csv": lambda rows, path, raw: _copy(for_csv(rows, raw), path, "format csv"),
    ".csv.gz": lambda rows, path, raw: _copy(for_csv(rows, raw), path, "format csv, compression gzip"),
    ".parquet": lambda rows, path, _: _copy(rows, path, "format parquet"),
    ".jsonl": lambda rows, path, _: _copy(for_json(rows), path, "format json"),
    ".xlsx": _write_xlsx,
}
