"""One block of a plain CSV or Parquet file: from its text or its columns to a row group of `readings`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from .....udfs.arrays import distinct_numbers
from .....warehouse.arrow_arrays import floats, from_integers, from_texts, integers, is_valid
from ..power import MAGNITUDES, MEASURES

STORED_IDS = ("sensor_id", "terminal", "bus_id", "branch_id", "phase")
_WRITE_ROWS = (
    65_536  # Arrow seeks the least and greatest id in each batch, which at its default is most of the work.
)
# A sample of this size has this share of distinct values if a block has about 20,000, which is a sixth of its rows.
_SAMPLE_ROWS, _MOST_DISTINCT = 4096, 0.9
_EARLIEST_US, _LATEST_US = -2.2e15, 7.2e15  # About 1900 and 2200.
_TIME, _TEXT = pa.timestamp("us", "UTC"), pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema({"ts": _TIME} | dict.fromkeys(STORED_IDS, _TEXT) | dict.fromkeys(MEASURES, pa.float64()))

Ids = tuple[str | None, ...]


class NotPlain(Exception):
    pass


@dataclass(frozen=True)
class Block:
    """`places` are the distinct ids, as written, and `place` is each row's.

    `spans_us` has each place's first and last time, if its times rise throughout.
    """

    ts_us: np.ndarray
    measures: dict[str, pa.Array]
    places: list[Ids]
    place: np.ndarray
    spans_us: list[tuple[int, int]] | None


def from_text(
    names: list[str], separator: str, sources: dict[str, str], zone: str | None, text: bytes
) -> Block:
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


def from_columns(columns: dict[str, str], zone: str | None, batch: pa.RecordBatch) -> Block:
    """Typed columns are taken as they are, where that gives what their text would."""
    return _block({name: _as_parsed(name, batch[column]) for name, column in columns.items()}, zone)


def as_parquet(block: Block, known: dict[Ids, Ids]) -> pa.Buffer:
    """`known` has the stored ids of each place."""
    coded: Any = [*STORED_IDS, *(name for name, column in block.measures.items() if _is_coarse(column))]
    sink = pa.BufferOutputStream()
    pq.write_table(
        _stored_rows(block, known),
        sink,
        use_dictionary=coded,
        column_encoding={"ts": "DELTA_BINARY_PACKED"},
        store_schema=False,
        write_page_index=False,  # It could not be spliced.
        write_batch_size=_WRITE_ROWS,
    )
    return sink.getvalue()


def _is_coarse(column: pa.Array) -> bool:
    """Whether it has so few distinct values that a dictionary of them is smaller, and quicker to read."""
    sample = floats(column[:_SAMPLE_ROWS])
    return len(np.unique(sample)) < _MOST_DISTINCT * len(sample)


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


def _block(read: dict[str, pa.Array], zone: str | None) -> Block:
    try:
        ts_us = _instants(read.pop("ts"), zone)
    except pa.ArrowInvalid:
        raise NotPlain from None
    measures = {name: _numbers(name, read.pop(name)) for name in MEASURES if name in read}
    places, place = _distinct(list(read.values()))
    return Block(ts_us, measures, places, place, _spans(ts_us, place, len(places)))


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
    ts_us = integers(times)
    if times.null_count or ((ts_us < _EARLIEST_US) | (ts_us > _LATEST_US)).any():
        raise NotPlain
    return ts_us


def _numbers(name: str, column: pa.Array) -> pa.Array:
    values = floats(column)
    if np.isinf(values).any() or (name in MAGNITUDES and (values < 0).any()):
        raise NotPlain
    is_missing = np.isnan(values)
    return pa.array(values, mask=is_missing) if is_missing.sum() > column.null_count else column


def _distinct(columns: list[pa.DictionaryArray]) -> tuple[list[Ids], np.ndarray]:
    place = np.zeros(len(columns[0]), np.intp)
    places: list[Ids] = [()]
    for column in columns:
        texts = [*column.dictionary.to_pylist(), None]
        own = integers(column.indices)
        if column.null_count:
            own = np.where(is_valid(column), own, len(texts) - 1)
        pairs, place = distinct_numbers(place * len(texts) + own, len(places) * len(texts))
        parts = (divmod(pair, len(texts)) for pair in pairs.tolist())
        places = [(*places[earlier], texts[text]) for earlier, text in parts]
    return places, place


def _stored_rows(block: Block, known: dict[Ids, Ids]) -> pa.Table:
    ids = list(zip(*(known[place] for place in block.places), strict=True))
    made = {
        values: from_texts(values, block.place) for values in set(ids)
    }  # A sensor is often named as its bus.
    texts = (made[values] for values in ids)
    absent = pa.nulls(len(block.ts_us), pa.float64())
    measures = (block.measures.get(name, absent) for name in MEASURES)
    return pa.Table.from_arrays([from_integers(block.ts_us).view(_TIME), *texts, *measures], schema=_SCHEMA)
