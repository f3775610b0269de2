"""The quick way through a CSV or Parquet file that is plain throughout: in blocks, on every core or every worker.

Each block is read, checked and encoded by itself, and the results are spliced into one file in their order.
Ids are few, so each distinct set of them is checked once, by the general reader's own rules. At anything
odd this gives up, and that reader takes the file from its start.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from .....udfs.arrays import in_order, keep_freed_memory
from .....warehouse import GridhouseError
from .....warehouse.delta import DataFile
from .....warehouse.period import Period, from_microseconds
from .....warehouse.run import Run
from .....warehouse.splicing import Splicer
from ....common.tabular import Column, TextTable
from ....common.tabular.limits import LONGEST_LINE
from ....common.workers import ClusterError, on_workers, shared_out
from .block_values import STORED_IDS, Block, Ids, NotPlain, as_parquet, from_columns, from_text

_BLOCK_BYTES = 8 << 20  # Of CSV. Each thread parses one block at a time.
_BLOCK_ROWS = 122_880  # Of Parquet. As many as DuckDB puts in a row group.

Spans = list[tuple[Ids, int, int]]  # A terminal, and its first and last time.


@dataclass(frozen=True)
class _Source:
    """All that a worker needs to read its share of a file."""

    path: Path
    table: TextTable
    columns: Mapping[str, Column]
    zone: str | None
    stored_ids: Callable[[Run, list[Ids]], list[Ids]]


class _Part(NamedTuple):
    """Consecutive rows as Parquet. It has `spans` if no terminal's times fail to rise within a block."""

    content: Path | pa.Buffer
    rows: int
    first_us: int
    last_us: int
    spans: Spans | None


def stage_blocks(
    run: Run,
    table: TextTable,
    columns: Mapping[str, Column],
    zone: str | None,
    stored_ids: Callable[[Run, list[Ids]], list[Ids]],
) -> tuple[DataFile, bool]:
    """The file, and whether each terminal's times rise, which proves that no key repeats.

    `zone` is None if times carry their own. `stored_ids` takes ids in the order of `columns`.
    """
    if not (table.rows_file and {column.text for column in columns.values()} <= set(_text_names(table))):
        raise NotPlain
    path, has_header = table.rows_file
    source = _Source(path, table, columns, zone, stored_ids)
    pieces = _row_groups(path) if table.is_parquet else list(_stretches_of_lines(path, has_header))
    whole = _on_cluster(run, source, pieces) if run.scheduler else _written(run, source, pieces)
    if not whole:
        raise NotPlain
    period = Period.spanning(from_microseconds(whole.first_us), from_microseconds(whole.last_us))
    return DataFile(whole.content, whole.rows, period), whole.spans is not None


def _on_cluster(run: Run, source: _Source, pieces: Sequence[Any]) -> _Part | None:
    try:
        tasks = [(source, share) for share in shared_out(pieces, run.scheduler)]
        return _spliced(run, on_workers(run, _written, tasks, run.scheduler))
    except GridhouseError as error:
        raise ClusterError(str(error)) from None


def _written(run: Run, source: _Source, pieces: Sequence[Any]) -> _Part | None:
    """`pieces` are numbers of row groups, or ranges of bytes."""
    known: dict[Ids, Ids] = {}
    using_db = threading.Lock()

    def encoded(item: Any) -> _Part | None:
        block = parse(item)
        with using_db:
            if new := [place for place in block.places if place not in known]:
                known.update(zip(new, source.stored_ids(run, new), strict=True))
        if not len(ts_us := block.ts_us):
            return None
        spans = None
        if block.spans_us is not None:
            spans = [
                (known[place][:2], *span) for place, span in zip(block.places, block.spans_us, strict=True)
            ]
        return _Part(as_parquet(block, known), len(ts_us), int(ts_us.min()), int(ts_us.max()), spans)

    keep_freed_memory()
    if not source.table.is_parquet:
        parse: Callable[[Any], Block] = partial(_parsed_lines, source)
        return _spliced(run, in_order(encoded, pieces))
    try:
        names = pq.read_schema(source.path).names
        columns = {name: names[column.indexes[0]] for name, column in source.columns.items()}
        if len(set(names)) < len(names):
            raise NotPlain
        parse = partial(from_columns, columns, source.zone)
        return _spliced(run, in_order(encoded, _batches(source.path, columns, pieces)))
    except pa.ArrowException:
        raise NotPlain from None


def _spliced(run: Run, parts: Iterable[_Part | None]) -> _Part | None:
    """The parts as one scratch file, or None if they have no rows."""
    path, rows, ends_us, rises = run.scratch_path(), 0, [], True
    spans: dict[Ids, tuple[int, int]] = {}
    with path.open("wb") as file:
        splicer = Splicer(file)
        for part in filter(None, parts):
            if isinstance(part.content, Path):
                with part.content.open("rb") as content:
                    splicer.append(content)
                part.content.unlink()
            else:
                splicer.append(pa.BufferReader(part.content))
            rises = rises and part.spans is not None and _goes_on_rising(spans, part.spans)
            rows += part.rows
            ends_us += [part.first_us, part.last_us]
        if not rows:
            return None
        splicer.finish()
    all_spans = [(terminal, *span) for terminal, span in spans.items()] if rises else None
    return _Part(path, rows, min(ends_us), max(ends_us), all_spans)


def _goes_on_rising(so_far: dict[Ids, tuple[int, int]], spans: Spans) -> bool:
    """Also extends the spans `so_far`."""
    for terminal, first, last in spans:
        opening, latest = so_far.get(terminal, (first, first - 1))
        if first <= latest:
            return False
        so_far[terminal] = opening, last
    return True


def _text_names(table: TextTable) -> list[str]:
    return [f"c{index}" for index in range(len(table.headers))]


def _stretches_of_lines(path: Path, has_header: bool) -> Iterator[range]:
    with path.open("rb") as file:
        header = file.readline(LONGEST_LINE) if has_header else b"\n"
        if not header.endswith(b"\n") or b"\r" in header[:-2]:
            raise NotPlain
        size = path.stat().st_size
        while (start := file.tell()) < size:
            file.seek(min(start + _BLOCK_BYTES, size))
            if len(file.readline(LONGEST_LINE)) == LONGEST_LINE:
                raise NotPlain
            yield range(start, file.tell())


def _parsed_lines(source: _Source, stretch: range) -> Block:
    with source.path.open("rb") as file:
        file.seek(stretch.start)
        text = file.read(len(stretch))
    if len(text) < len(stretch):  # The file has been cut meanwhile.
        raise NotPlain
    texts = {name: column.text for name, column in source.columns.items()}
    return from_text(_text_names(source.table), source.table.separator, texts, source.zone, text)


def _row_groups(path: Path) -> range:
    try:
        return range(pq.read_metadata(path).num_row_groups)
    except (pa.ArrowException, OSError):
        raise NotPlain from None


def _batches(path: Path, columns: dict[str, str], row_groups: Sequence[int]) -> Iterator[pa.RecordBatch]:
    ids = [column for name, column in columns.items() if name in STORED_IDS]
    try:
        with pq.ParquetFile(path, read_dictionary=ids, pre_buffer=False) as file:
            yield from file.iter_batches(
                _BLOCK_ROWS, list(row_groups), list(columns.values()), use_threads=False
            )
    except OSError:
        raise NotPlain from None
