"""The quick way through a CSV or Parquet file that is plain throughout: blocks read in threads, written as they come.

Ids are few, so each distinct set of them is checked once, by the general reader's own rules. At anything
odd this gives up, and that reader takes the file from its start.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from .....warehouse.delta import DataFile
from .....warehouse.period import Period, from_microseconds
from .....warehouse.run import Run
from ....common.tabular import Column, TextTable
from ....common.tabular.limits import LONGEST_LINE
from ..power import MAGNITUDES, MEASURES

STORED_IDS = ("sensor_id", "terminal", "bus_id", "branch_id", "phase")
_BLOCK_BYTES = 8 << 20  # Of CSV. Each thread parses one block at a time.
_BLOCK_ROWS = 122_880  # Of Parquet. As many as DuckDB puts in a row group.
_MOST_THREADS = 4  # One writer keeps up with no more.
_EARLIEST_US, _LATEST_US = -2.2e15, 7.2e15  # About 1900 and 2200.
_TIME, _TEXT = pa.timestamp("us", "UTC"), pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema({"ts": _TIME} | dict.fromkeys(STORED_IDS, _TEXT) | dict.fromkeys(MEASURES, pa.float64()))

_Piece = TypeVar("_Piece")
Ids = tuple[str | None, ...]


class NotPlain(Exception):
    pass


@dataclass(frozen=True)
class _Block:
    """`places` are the distinct ids, as written, and `place` is each row's.

    `spans_us` has each place's first and last time, if its times rise throughout.
    """

    ts_us: np.ndarray
    measures: dict[str, pa.Array]
    places: list[Ids]
    place: pa.Array
    spans_us: list[tuple[int, int]] | None


def stage_blocks(
    run: Run,
    table: TextTable,
    columns: Mapping[str, Column],
    zone: str | None,
    stored_ids: Callable[[list[Ids]], list[Ids]],
) -> tuple[DataFile, bool]:
    """The file, and whether each terminal's times rise, which proves that no key repeats.

    `zone` is None if times carry their own. `stored_ids` takes ids in the order of `columns`.
    """
    names = [f"c{index}" for index in range(len(table.headers))]
    sources = {name: column.text for name, column in columns.items()}
    if not (table.rows_file and set(sources.values()) <= set(names)):
        raise NotPlain
    if table.is_parquet:
        blocks = _parquet_blocks(table.rows_file[0], {n: c.indexes[0] for n, c in columns.items()}, zone)
    else:
        parse = partial(_parsed, names, table.separator, sources, zone)
        blocks = _in_threads(parse, _blocks_of_lines(*table.rows_file))
    known: dict[Ids, Ids] = {}
    latest_us: dict[Ids, int] = {}
    rises, path, count, ends_us = True, run.scratch_path(), 0, []
    encodings = {"use_dictionary": STORED_IDS, "column_encoding": {"ts": "DELTA_BINARY_PACKED"}}
    with pq.ParquetWriter(path, _SCHEMA, store_schema=False, **encodings) as writer:
        for block in blocks:
            if new := [place for place in block.places if place not in known]:
                known |= zip(new, stored_ids(new), strict=True)
            if len(block.ts_us):
                rises = rises and _goes_on_rising(block, known, latest_us)
                writer.write_table(_stored_rows(block, known))
                count += len(block.ts_us)
                ends_us += [block.ts_us.min(), block.ts_us.max()]
    if not count:
        raise NotPlain
    return DataFile(
        path, count, Period.spanning(*map(from_microseconds, (min(ends_us), max(ends_us))))
    ), rises


def _goes_on_rising(block: _Block, known: dict[Ids, Ids], latest_us: dict[Ids, int]) -> bool:
    if block.spans_us is None:
        return False
    for place, (first, last) in zip(block.places, block.spans_us, strict=True):
        terminal = known[place][:2]
        if first <= latest_us.get(terminal, first - 1):
            return False
        latest_us[terminal] = last
    return True


def _blocks_of_lines(path: Path, has_header: bool) -> Iterator[bytes]:
    with path.open("rb") as file:
        header = file.readline(LONGEST_LINE) if has_header else b"\n"
        if not header.endswith(b"\n") or b"\r" in header[:-2]:
            raise NotPlain
        size = path.stat().st_size
        while (start := file.tell()) < size:
            file.seek(min(start + _BLOCK_BYTES, size))  # The end of that line first, which spares a copy.
            if len(file.readline(LONGEST_LINE)) == LONGEST_LINE:
                raise NotPlain
            length = file.tell() - start
            file.seek(start)
            if not (block := file.read(length)):  # The file has been cut meanwhile.
                raise NotPlain
            yield block


def _in_threads(parse: Callable[[_Piece], _Block], pieces: Iterator[_Piece]) -> Iterator[_Block]:
    """In order, and with only a few in memory."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    waiting: deque[Future[_Block]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for piece in pieces:
            waiting.append(pool.submit(parse, piece))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def _parsed(
    names: list[str], separator: str, sources: dict[str, str], zone: str | None, text: bytes
) -> _Block:
    if b'"' in text:  # A quoted value may hold a line end.
        raise NotPlain
    types = {name: pa.float64() if name in MEASURES else _TEXT for name in sources}
    types["ts"] = pa.timestamp("us") if zone else _TIME
    conversions = csv.ConvertOptions(
        column_types={sources[name]: kind for name, kind in types.items()},
        include_columns=list(sources.values()),
        null_values=[""],
        strings_can_be_null=True,
    )
    try:
        rows = csv.read_csv(
            pa.BufferReader(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            csv.ParseOptions(delimiter=separator, quote_char=False),
            conversions,
        )
    except pa.ArrowInvalid:
        raise NotPlain from None
    return _block({name: rows[source].combine_chunks() for name, source in sources.items()}, zone)


def _parquet_blocks(path: Path, indexes: dict[str, int], zone: str | None) -> Iterator[_Block]:
    """Typed columns are taken as they are, where that gives what their text would."""

    def converted(batch: pa.RecordBatch) -> _Block:
        return _block({name: _as_parsed(name, batch[column]) for name, column in columns.items()}, zone)

    try:
        names = pq.read_schema(path).names
        columns = {name: names[index] for name, index in indexes.items()}
        if len(set(names)) < len(names):
            raise NotPlain
        ids = [column for name, column in columns.items() if name in STORED_IDS]
        with pq.ParquetFile(path, read_dictionary=ids, pre_buffer=False) as file:
            batches = file.iter_batches(_BLOCK_ROWS, columns=list(columns.values()), use_threads=False)
            yield from _in_threads(converted, batches)
    except (pa.ArrowException, OSError):
        raise NotPlain from None


def _as_parsed(name: str, column: pa.Array) -> pa.Array:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if name == "ts" and pa.types.is_timestamp(kind):
        if kind.unit == "ns":
            column = pa.array((column.cast(pa.int64()).to_numpy() + 500) // 1000, pa.timestamp("us", kind.tz))
        return column.cast(pa.timestamp("us", kind.tz))
    if name in MEASURES and (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
        # Through text, a 32-bit 0.1 stays 0.1, and does not become 0.10000000149.
        return (column.cast(pa.string()) if kind == pa.float32() else column).cast(pa.float64())
    if name in STORED_IDS and (kind in (pa.string(), pa.large_string()) or pa.types.is_integer(kind)):
        coded = column.dictionary_encode()
        return pa.DictionaryArray.from_arrays(coded.indices, coded.dictionary.cast(pa.string()), safe=False)
    raise NotPlain


def _block(read: dict[str, pa.Array], zone: str | None) -> _Block:
    try:
        ts_us = _instants(read.pop("ts"), zone)
    except pa.ArrowInvalid:
        raise NotPlain from None
    measures = {name: _numbers(name, read.pop(name)) for name in MEASURES if name in read}
    places, place = _distinct(list(read.values()))
    return _Block(ts_us, measures, places, place, _spans(ts_us, place.to_numpy(), len(places)))


def _spans(ts_us: np.ndarray, place: np.ndarray, count: int) -> list[tuple[int, int]] | None:
    by_place = ts_us[np.argsort(place.astype(np.min_scalar_type(count)), kind="stable")]  # A radix sort.
    sizes = np.bincount(place, minlength=count)
    lasts = np.cumsum(sizes) - 1
    rises = np.diff(by_place) > 0
    rises[lasts[:-1]] = True
    return (
        list(zip(by_place[lasts - sizes + 1].tolist(), by_place[lasts].tolist(), strict=True))
        if rises.all()
        else None
    )


def _instants(times: pa.Array, zone: str | None) -> np.ndarray:
    if zone not in (None, "UTC"):  # It raises at a time that the clocks skip or repeat.
        times = pc.assume_timezone(times, zone)  # pyright: ignore[reportAttributeAccessIssue]
    ts_us = times.cast(pa.int64()).to_numpy()  # It raises at an empty one.
    if ((ts_us < _EARLIEST_US) | (ts_us > _LATEST_US)).any():
        raise NotPlain
    return ts_us


def _numbers(name: str, column: pa.Array) -> pa.Array:
    values = column.to_numpy(zero_copy_only=False)
    if np.isinf(values).any() or (name in MAGNITUDES and (values < 0).any()):
        raise NotPlain
    is_missing = np.isnan(values)
    return pa.array(values, mask=is_missing) if is_missing.any() else column


def _distinct(columns: list[pa.DictionaryArray]) -> tuple[list[Ids], pa.Array]:
    place = pa.array(np.zeros(len(columns[0]), np.int32))
    places: list[Ids] = [()]
    for column in columns:
        texts = [*column.dictionary.to_pylist(), None]
        own = column.indices.fill_null(len(texts) - 1).to_numpy()
        pairs = pa.array(place.to_numpy().astype(np.int64) * len(texts) + own).dictionary_encode()
        parts = (divmod(pair, len(texts)) for pair in pairs.dictionary.to_pylist())
        places, place = [(*places[earlier], texts[text]) for earlier, text in parts], pairs.indices
    return places, place


def _stored_rows(block: _Block, known: dict[Ids, Ids]) -> pa.Table:
    ids = zip(*(known[place] for place in block.places), strict=True)
    texts = (pa.array(values, pa.string()).dictionary_encode().take(block.place) for values in ids)
    absent = pa.nulls(len(block.ts_us), pa.float64())
    measures = (block.measures.get(name, absent) for name in MEASURES)
    return pa.table([pa.array(block.ts_us, _TIME), *texts, *measures], schema=_SCHEMA)
