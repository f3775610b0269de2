"""Reading stored readings into NumPy, by row group and in pieces of bounded size."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..udfs.arrays import BoolArray, FloatArray, IntArray
from .data_files import DataFile

_TEXTS = ["sensor_id", "terminal", "branch_id", "phase"]
_MARKS = 16  # A row group's rows are taken to lie at this many times, evenly spread, to place the cuts.
_LAST_TEXT = b"\xff"  # No UTF-8 text sorts after it.


class RowGroup(NamedTuple):
    path: Path
    footer: pq.FileMetaData
    number: int
    rows: int
    first_us: int
    last_us: int
    first_sensor: bytes
    last_sensor: bytes

    def read(self, names: Sequence[str]) -> dict[str, pa.Array]:
        """Texts come as dictionaries. A column that the file lacks is all NULL."""
        stored = self.footer.schema.names
        texts = [name for name in _TEXTS if name in stored]
        with pq.ParquetFile(self.path, metadata=self.footer, read_dictionary=texts, pre_buffer=False) as file:
            table = file.read_row_group(self.number, [n for n in names if n in stored], use_threads=False)
        return {name: _whole(table[name]) if name in stored else pa.nulls(self.rows) for name in names}


class Piece(NamedTuple):
    """The row groups' rows from `start_us` up to `end_us`. That is all that their sensors have in that time."""

    groups: list[RowGroup]
    start_us: int
    end_us: int


def pieces(files: Iterable[DataFile], start_us: int, end_us: int, rows: int) -> Iterator[Piece]:
    """Pieces of about that many rows, which give each sensor's readings in time order."""
    wanted = [g for file in files for g in _row_groups(file) if g.first_us < end_us and g.last_us >= start_us]
    for groups in _by_sensors(wanted):
        firsts, lasts, sizes = np.array([(g.first_us, g.last_us, g.rows) for g in groups]).T
        marks = (firsts[:, None] + (lasts - firsts)[:, None] // _MARKS * np.arange(_MARKS)).ravel()
        order = np.argsort(marks)
        so_far = np.cumsum(np.repeat(sizes / _MARKS, _MARKS)[order])
        cuts = marks[order][np.searchsorted(so_far, np.arange(rows, so_far[-1], rows))]
        for start, end in pairwise(
            [start_us, *sorted({c for c in cuts.tolist() if start_us < c < end_us}), end_us]
        ):
            if held := [groups[index] for index in np.flatnonzero((firsts < end) & (lasts >= start))]:
                yield Piece(held, start, end)


def _row_groups(file: DataFile) -> Iterator[RowGroup]:
    footer = pq.read_metadata(file.path)
    ts, sensor = (footer.schema.names.index(name) for name in ("ts", "sensor_id"))
    for number in range(footer.num_row_groups):
        group = footer.row_group(number)
        times, sensors = group.column(ts).statistics, group.column(sensor).statistics
        if group.num_rows:
            has_names = sensors is not None and sensors.has_min_max  # A very long name has no statistics.
            names = (sensors.min_raw, sensors.max_raw) if has_names else (b"", _LAST_TEXT)
            yield RowGroup(file.path, footer, number, group.num_rows, times.min_raw, times.max_raw, *names)


def _by_sensors(groups: list[RowGroup]) -> list[list[RowGroup]]:
    """Sets that share no sensor. With a file for each PMU, a piece of all would read much of every file."""
    sets: list[list[RowGroup]] = []
    reach = b""
    for group in sorted(groups, key=lambda group: group.first_sensor):
        if not sets or group.first_sensor > reach:
            sets.append([])
        sets[-1].append(group)
        reach = max(reach, group.last_sensor)
    return [sorted(members, key=lambda group: group.first_us) for members in sets]


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


# Arrow's own conversions import pandas if it is installed, which takes as long as reading millions of rows.


def integers(array: pa.Array) -> IntArray:
    """Of an array of integers or times, with no NULL."""
    width = array.type.byte_width
    return np.frombuffer(array.buffers()[1], f"i{width}", len(array), array.offset * width)


def is_valid(array: pa.Array) -> BoolArray:
    if array.null_count in (0, len(array)):
        return np.full(len(array), not array.null_count)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def floats(array: pa.Array) -> FloatArray:
    """NULL becomes NaN."""
    if array.null_count == len(array):
        return np.full(len(array), np.nan)
    values = np.frombuffer(array.buffers()[1], np.float64, len(array), array.offset * 8)
    return np.where(is_valid(array), values, np.nan) if array.null_count else values


def from_integers(values: IntArray) -> pa.Array:
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(values))])


def from_texts(texts: Sequence[str], chosen: IntArray) -> pa.Array:
    """The texts at those indexes."""
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    distinct = pa.Array.from_buffers(pa.string(), len(texts), buffers)
    return pa.DictionaryArray.from_arrays(from_integers(chosen.astype(np.int32)), distinct)
