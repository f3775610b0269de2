"""Reading stored readings into NumPy, by row group and in pieces of bounded size."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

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
            names = (b"", _LAST_TEXT)
            if sensors is not None and sensors.has_min_max:  # A very long name has no statistics.
                names = (sensors.min_raw, sensors.max_raw)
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
