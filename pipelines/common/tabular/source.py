"""A file as a table of text. Types come from the fields that read it, never from a guess."""

import csv
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa

from ....warehouse import GridhouseError
from ....warehouse.quoting import file_literal, identifier, literal, parquet_scan
from ....warehouse.run import Run
from . import limits
from .dialect import HEAD_ROWS, SEPARATORS, Dialect, records, sniff
from .options import TableOptions
from .text_files import in_utf8, lines, require_short_lines, unpacked
from .workbooks import sheet_as_csv

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet", ".xlsx")
TEXT_COPY = ".text"
_BATCH_CELLS = 500_000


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
    rows_file: tuple[Path, bool] | None = None  # The rows as UTF-8 text, and whether a header comes first.

    @property
    def header_place(self) -> str:
        return self.path.name if self.is_parquet else f"{self.path.name}, line {self.header_line}"

    def sampled(self, column: int) -> list[str]:
        """The column's first values that are not empty."""
        return [text for row in self.sample if column < len(row) and (text := row[column].strip())]


def open_table(
    run: Run,
    path: Path,
    names: Sequence[str] = (),
    options: TableOptions | None = None,
    recognised: Callable[[str], bool] = lambda _: False,
) -> TextTable:
    """`names` are the columns of a file with no header. `recognised` tells a header from the titles above it."""
    options = options or TableOptions()
    renamed = _renamings(options.rename)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1" or path.suffix.lower() == ".parquet":
        table = _parquet_table(run, path)
    else:
        table = _text_table(run, path, magic, names, options, lambda h: h in renamed or recognised(h))
    if len(table.headers) > limits.MOST_COLUMNS:
        raise GridhouseError(
            f"{path.name} has {len(table.headers):,} columns, and the limit is {limits.MOST_COLUMNS:,}. Split it."
        )
    return replace(table, headers=[renamed.get(header, header) for header in table.headers])


def _renamings(assignments: Sequence[str]) -> dict[str, str]:
    if bad := [assignment for assignment in assignments if "=" not in assignment]:
        raise GridhouseError(f'"{bad[0]}" is no renaming. Write it as --rename "Header in the file=name".')
    return {old.strip(): new.strip() for old, _, new in (a.rpartition("=") for a in assignments)}


def _parquet_table(run: Run, path: Path) -> TextTable:
    scan = parquet_scan([path])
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
    return TextTable(path, headers, sample, quick, lambda _: numbered, is_parquet=True)


def _text_table(
    run: Run,
    path: Path,
    magic: bytes,
    names: Sequence[str],
    options: TableOptions,
    recognised: Callable[[str], bool],
) -> TextTable:
    def new_path() -> Path:
        return run.scratch_path(TEXT_COPY)

    if magic == b"\xd0\xcf\x11\xe0":
        raise GridhouseError(f"{path.name} is an old or a locked workbook. Save it as xlsx or CSV.")
    if magic == b"PK\x03\x04":
        form = f"sheet {sheet_as_csv(path, text := new_path(), options.sheet, recognised)}"
    else:
        text = unpacked(path, new_path) if magic.startswith(b"\x1f\x8b") else path
        text, form = in_utf8(text, path.name, options.encoding, new_path)
    require_short_lines(text, path.name)
    dialect = sniff(list(islice(lines(text, path.name), HEAD_ROWS)), cache(recognised), names)
    if not dialect:
        raise GridhouseError(f"{path.name} is empty. It needs a header and rows.")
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
    numbered = cache(lambda run: _numbered(run, text, path.name, dialect))
    table = TextTable(path, dialect.headers, dialect.sample, quick, numbered, dialect.separator)
    return replace(table, header_line=dialect.header_line, rows_file=(rows, bool(skipped)))


def _without_first_lines(text: Path, count: int, copy: Path) -> Path:
    with text.open(encoding="utf-8-sig") as source, copy.open("w", encoding="utf-8", newline="") as target:
        for _ in range(count):
            source.readline()
        shutil.copyfileobj(source, target)
    return copy


def _numbered(run: Run, text: Path, name: str, dialect: Dialect) -> str:
    import pyarrow.parquet as pq

    width = len(dialect.headers)
    texts = [*(f"c{index}" for index in range(width)), "malformed", "content"]
    schema = pa.schema([*((column, pa.string()) for column in texts), ("line", pa.int64())])
    copy, rows = run.scratch_path(TEXT_COPY), _fitted_rows(text, name, dialect)
    with pq.ParquetWriter(copy, schema) as writer:
        while batch := list(islice(rows, _BATCH_CELLS // width + 1)):
            writer.write_table(pa.table(list(map(list, zip(*batch, strict=True))), schema=schema))
    return f"select * from {parquet_scan([copy])}"


def _fitted_rows(text: Path, name: str, dialect: Dialect) -> Iterator[list[str | int | None]]:
    width = len(dialect.headers)
    named = max((index + 1 for index, header in enumerate(dialect.headers) if header), default=width)
    wanted = f"the header has {named}" if dialect.header_line else f"there are {named} columns"
    try:
        for line, cells in records(lines(text, name), dialect.separator):
            if line <= dialect.lines_before_rows or cells == dialect.headers:  # Joined files repeat theirs.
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
