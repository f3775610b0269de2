"""A file as a table of text. Types come from the fields that read it, never from a guess."""

import csv
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from ....warehouse import GridhouseError
from ....warehouse.quoting import file_literal, identifier, literal, parquet_scan
from ....warehouse.run import Run
from . import limits
from .archives import magic_number, unpacked
from .cells import split_remark
from .dialect import HEAD_ROWS, SEPARATORS, Dialect, Record, records, sniff
from .headers import Recognised
from .options import TableOptions
from .reports import data_records, without_footer
from .text_files import in_utf8, lines, require_short_lines
from .workbooks import sheet_as_csv

SUFFIXES = (
    *(".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet", ".zip"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
)
_WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
TEXT_COPY = ".text"
_MOST_HEAD_LINES = 1_000_000  # Counting blank ones, such as those that stand for a report's other tables.
_BATCH_CELLS = 500_000  # Written at a time, which bounds memory however wide the table is.


@dataclass(frozen=True)
class TextTable:
    """`quick` is a query with text columns c0, c1, and so on, which fails on a malformed row.

    `numbered` gives the same rows, read slowly, with `line`, with `malformed` (NULL, or what is
    wrong) and with `content`, the row as it stood.
    """

    path: Path
    headers: list[str]
    sample: list[list[str]]
    quick: str
    numbered: Callable[[Run], str]
    separator: str = ","
    header_line: int = 1
    is_parquet: bool = False
    # The rows as Parquet or as UTF-8 text, and whether a header comes first.
    rows_file: tuple[Path, bool] | None = None
    written_headers: Sequence[str] = ()  # Before any renaming.

    @property
    def header_place(self) -> str:
        return (
            self.path.name
            if self.is_parquet or not self.header_line
            else f"{self.path.name}, line {self.header_line}"
        )

    @property
    def listed_headers(self) -> str:
        """For a message. Columns with no header are shown with their first values."""
        if self.header_line or not self.sample:
            return ", ".join(self.headers)[:200]
        return ", ".join(
            f"{name} ({cell})" for name, cell in zip(self.headers, self.sample[0], strict=False)
        )[:200]

    def sampled(self, column: int) -> list[str]:
        """The column's first values that are not empty."""
        return [text for row in self.sample if column < len(row) and (text := row[column].strip())]

    def written_header(self, column: int) -> str:
        return (self.written_headers or self.headers)[column]

    def address(self, column: int) -> str:
        """How --rename names the column: by its header, or by its position if that is empty or repeated."""
        header = self.written_header(column)
        is_unique = (self.written_headers or self.headers).count(header) == 1
        return header if header and is_unique and '"' not in header else f"#{column + 1}"

    def fetch(self, run: Run, query: Callable[[str], str]) -> list[tuple[Any, ...]]:
        """The result of a query over the rows, whether or not some are malformed."""
        try:
            return run.db.execute(query(self.quick)).fetchall()
        except (duckdb.InvalidInputException, duckdb.ConversionException):
            return run.db.execute(query(self.numbered(run))).fetchall()


def open_table(
    run: Run,
    path: Path,
    names: Sequence[str] = (),
    options: TableOptions | None = None,
    recognised: Recognised = lambda _: False,
    content: Path | None = None,
) -> TextTable:
    """`names` are the columns of a file with no header. `recognised` tells a header from the titles above it.

    `content` is what the file holds, if the caller has unpacked it already.
    """
    options = options or TableOptions()
    renamed = _renamings(options.rename)
    content = content or unpack(run, path, options)
    if magic_number(content) == b"PAR1" or path.suffix.lower() == ".parquet":
        table = _parquet_table(run, path, content)
    else:
        table = _text_table(
            run, path, content, names, options, cache(lambda h: h in renamed or recognised(h))
        )
    if len(table.headers) > limits.MOST_COLUMNS:
        raise GridhouseError(
            f"{path.name} has {len(table.headers):,} columns, and the limit is {limits.MOST_COLUMNS:,}. Split it."
        )
    by_name = {old: new for old, new in renamed.items() if old not in table.headers}  # Without its unit.
    headers = [
        renamed.get(f"#{number}", renamed.get(header, by_name.get(split_remark(header)[0], header)))
        for number, header in enumerate(table.headers, 1)
    ]
    return replace(table, headers=headers, written_headers=table.headers)


def unpack(run: Run, path: Path, options: TableOptions, suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    return unpacked(path, options.sheet, suffixes, lambda: run.scratch_path(TEXT_COPY))


def table_of_records(run: Run, path: Path, headers: list[str], found: Iterable[Record]) -> TextTable:
    """For a file that is not a table, and that the caller has turned into rows, each with its line."""
    rows = _kept_as_parquet(
        run, len(headers), ([*cells, None, ",".join(cells), line] for line, cells in found)
    )
    sample = [list(row[: len(headers)]) for row in run.db.execute(f"{rows} limit {HEAD_ROWS}").fetchall()]
    return TextTable(path, headers, sample, rows, lambda _: rows)


def _renamings(assignments: Sequence[str]) -> dict[str, str]:
    if bad := [assignment for assignment in assignments if "=" not in assignment]:
        raise GridhouseError(f'"{bad[0]}" is not a renaming. Write it as --rename "Header in the file=name".')
    return {old.strip(): new.strip() for old, _, new in (a.rpartition("=") for a in assignments)}


def _parquet_table(run: Run, path: Path, content: Path) -> TextTable:
    scan = parquet_scan([content])
    try:
        headers = [row[0] for row in run.db.execute(f"describe from {scan}").fetchall()]
        columns = ", ".join(f"{identifier(name)}::varchar as c{index}" for index, name in enumerate(headers))
        quick = f"select {columns} from {scan}"
        sample = [
            [cell or "" for cell in row] for row in run.db.execute(f"{quick} limit {HEAD_ROWS}").fetchall()
        ]
    except duckdb.Error:
        raise GridhouseError(f"{path.name} is not a whole Parquet file. Export it again.") from None
    numbered = (
        "select *, row_number() over () as line, null::varchar as malformed,"
        f" concat_ws(',', *columns(*)) as content from ({quick})"
    )
    return TextTable(
        path, headers, sample, quick, lambda _: numbered, is_parquet=True, rows_file=(content, False)
    )


def _text_table(
    run: Run, path: Path, content: Path, names: Sequence[str], options: TableOptions, recognised: Recognised
) -> TextTable:
    def new_path() -> Path:
        return run.scratch_path(TEXT_COPY)

    if magic_number(content) in _WORKBOOK_MAGIC:
        form = f"sheet {sheet_as_csv(content, path.name, text := new_path(), options.sheet, recognised)}"
    else:
        text, form = in_utf8(content, path.name, options.encoding, new_path)
    require_short_lines(text, path.name)
    text = data_records(text, path.name, options.sheet, new_path)
    dialect = _sniffed(text, path.name, recognised, names)
    if not options.skip_bad_rows:  # With that, a footer is kept among the rejected rows.
        text, footer = without_footer(text, dialect, new_path)
        run.notes += [f'"{line[:60]}": a footer, not read' for line in footer]
        dialect = _sniffed(text, path.name, recognised, names) if footer else dialect
    header = f"header on line {dialect.header_line}" if dialect.header_line else "no header"
    run.notes.append(f"{form}, {SEPARATORS.get(dialect.separator, dialect.separator)}, {header}")
    rows, skipped = text, dialect.lines_before_rows
    if skipped > 1 or text.name.lower().endswith((".gz", ".zst")):  # DuckDB goes by the name.
        rows, skipped = _without_first_lines(text, skipped, new_path()), 0
    columns = ", ".join(f"c{index}: 'varchar'" for index in range(len(dialect.headers)))
    quick = (
        f"select * from read_csv({file_literal(rows)}, auto_detect = false, header = {bool(skipped)},"
        f" delim = {literal(dialect.separator)}, quote = '\"', escape = '\"', hive_partitioning = false,"
        f" max_line_size = {limits.LONGEST_LINE}, columns = {{{columns}}})"
    )
    numbered = cache(
        lambda run: _kept_as_parquet(run, len(dialect.headers), _fitted_rows(text, path.name, dialect))
    )
    table = TextTable(path, dialect.headers, dialect.sample, quick, numbered, dialect.separator)
    return replace(table, header_line=dialect.header_line, rows_file=(rows, bool(skipped)))


def _sniffed(text: Path, name: str, recognised: Recognised, names: Sequence[str]) -> Dialect:
    head, filled = [], 0
    for line in islice(lines(text, name), _MOST_HEAD_LINES):
        head.append(line)
        if (filled := filled + bool(line.strip())) == HEAD_ROWS:
            break
    if dialect := sniff(head, recognised, names):
        return dialect
    raise GridhouseError(f"{name} is empty. It needs a header and rows.")


def _without_first_lines(text: Path, count: int, copy: Path) -> Path:
    with text.open(encoding="utf-8-sig") as source, copy.open("w", encoding="utf-8", newline="") as target:
        for _ in range(count):
            source.readline()
        shutil.copyfileobj(source, target)
    return copy


def _kept_as_parquet(run: Run, width: int, rows: Iterator[Sequence[str | int | None]]) -> str:
    """A query for the rows. Each has its cells, then what is malformed, its content and its line."""
    import pyarrow.parquet as pq

    texts = [*(f"c{index}" for index in range(width)), "malformed", "content"]
    schema = pa.schema([*((column, pa.string()) for column in texts), ("line", pa.int64())])
    copy = run.scratch_path(TEXT_COPY)
    with pq.ParquetWriter(copy, schema) as writer:
        while batch := list(islice(rows, _BATCH_CELLS // width + 1)):
            writer.write_table(pa.table(list(map(list, zip(*batch, strict=True))), schema=schema))
    return f"select * from {parquet_scan([copy])}"


def _fitted_rows(text: Path, name: str, dialect: Dialect) -> Iterator[list[str | int | None]]:
    width = len(dialect.headers)
    named = max((index + 1 for index, header in enumerate(dialect.headers) if header), default=width)
    wanted = f"the header has {named}" if dialect.header_line else f"there are {named} columns"
    headers = [dialect.headers, *dialect.header_rows]  # Joined files repeat theirs.
    try:
        for line, cells in records(lines(text, name), dialect.separator):
            if line <= dialect.lines_before_rows or cells in headers:
                continue
            content = dialect.separator.join(cells)[:2000]
            if len(cells) < named or any(cell.strip() for cell in cells[named:] if cell not in ("", '""')):
                yield [*[None] * width, f"has {len(cells)} values, and {wanted}", content, line]
            else:
                yield [*cells[:named], *[None] * (width - named), None, content, line]
    except csv.Error as error:
        raise GridhouseError(
            f"{name}, {error}. Check the quotation marks of the row that begins there."
        ) from None
