"""Reading stored records back, a block at a time."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...udfs.waveforms.fault_distance import Line
from ...udfs.waveforms.feeder import Feeder
from ...udfs.waveforms.frequency import stated_frequency
from ...udfs.waveforms.layout import Chunk, Layout
from ...udfs.waveforms.sampling import Stretch, evenly_spaced, find_stretches
from ...warehouse import model
from ...warehouse.connection import Connection
from ...warehouse.period import Period
from ...warehouse.snapshot import Snapshot

# A channel's number, sensor, quantity, phase and resolution.
ChannelRow = tuple[int, str, str, str | None, float | None]


@dataclass(frozen=True)
class Record:
    """With a snapshot, this is all that a detector needs. It can be pickled."""

    record_id: str
    started_at: datetime
    frequency_hz: float
    channels: tuple[int, ...]  # The numbers of its phase waveforms, in the layout's order.
    layout: Layout
    feeder: Feeder
    lines: Mapping[str, Line] = field(default_factory=dict)  # By the sensor at an end.

    @classmethod
    def of(
        cls,
        record_id: str,
        started_at: datetime,
        frequency_hz: float,
        channels: Sequence[ChannelRow],
        places: dict[str, tuple[str | None, str]],
    ) -> "Record":
        sensor_ids = tuple(dict.fromkeys(row[1] for row in channels))
        layout = Layout(
            sensor_ids,
            np.array([sensor_ids.index(row[1]) for row in channels], int),
            np.array([row[2] == "voltage" for row in channels], bool),
            tuple(row[3] or "" for row in channels),
            np.array([row[4] or 0.0 for row in channels], float),
        )
        numbers = tuple(row[0] for row in channels)
        return cls(
            record_id,
            started_at.astimezone(UTC),
            frequency_hz,
            numbers,
            layout,
            Feeder.among(sensor_ids, places),
        )


def records_in(db: Connection, period: Period) -> list[Record]:
    """The records that start in the period. One with no measured frequency takes its header's."""
    places = {
        row[0]: row[1:]
        for row in db.execute("select sensor_id, parent_sensor_id, section from feeder_sensors").fetchall()
    }
    lines, records = lines_by_sensor(db), []
    rows = db.execute(model.step("detect/waveform_records"), {"start": period.start, "end": period.end})
    for record_id, started_at, measured_hz, nominal_hz, channels in rows.fetchall():
        hz = measured_hz or stated_frequency(nominal_hz)
        record = Record.of(record_id, started_at, hz, channels or [], places)
        records.append(replace(record, lines={s: lines[s] for s in record.layout.sensor_ids if s in lines}))
    return records


def lines_by_sensor(db: Connection) -> dict[str, Line]:
    rows = db.execute(model.step("detect/line_impedances")).fetchall()
    return {sensor_id: Line.of(*constants) for sensor_id, *constants in rows}


def read_between(
    snapshot: Snapshot, record: Record, first_s: float, last_s: float, rows: Sequence[int] | None = None
) -> Chunk:
    """The samples between two offsets as they were recorded, of the phase waveforms or of these rows of them."""
    channels = record.channels if rows is None else [record.channels[row] for row in rows]
    with ExitStack() as files:
        times = _Blocks(files, snapshot, record, "waveform_times", "offsets_s")
        samples = _Blocks(files, snapshot, record, "waveform_blocks", "samples")
        first = max(
            bisect_right(range(len(times)), first_s, key=lambda block: times.read(block)[0, 0]) - 1, 0
        )
        chunks = []
        for block in range(first, len(times)):
            offsets = times.read(block)[0]
            inside = (offsets >= first_s) & (offsets <= last_s)
            chunks.append((offsets[inside], samples.read(block, channels)[:, inside]))
            if offsets[-1] >= last_s:
                break
    return np.concatenate([chunk[0] for chunk in chunks]), np.hstack([chunk[1] for chunk in chunks])


def read_stretches(snapshot: Snapshot, record: Record) -> Iterator[tuple[Stretch, Iterator[Chunk]]]:
    """Each stretch that is sampled fast enough, and its phase waveforms. Read these before the next stretch."""
    with ExitStack() as files:
        times = _Blocks(files, snapshot, record, "waveform_times", "offsets_s")
        samples = _Blocks(files, snapshot, record, "waveform_blocks", "samples")
        reader = files.enter_context(ThreadPoolExecutor(1))
        firsts: list[float] = []

        def offsets() -> Iterator[np.ndarray]:
            for block in range(len(times)):
                found = times.read(block)[0]
                firsts.append(found[0])
                yield found

        def read(block: int) -> Chunk:
            return times.read(block)[0], samples.read(block, record.channels)

        def chunks(stretch: Stretch) -> Iterator[Chunk]:
            first, last = np.searchsorted(firsts, [stretch.first_s, stretch.last_s], "right") - 1
            # The next block is decoded while this one is analysed.
            coming = reader.submit(read, first)
            for block in range(first + 1, last + 1):
                ready, coming = coming, reader.submit(read, block)
                yield ready.result()
            yield coming.result()

        for stretch in find_stretches(offsets()):
            yield stretch, evenly_spaced(chunks(stretch), stretch) if record.channels else iter(())


def joined(chunks: Iterator[Chunk], most: int) -> Chunk | None:
    """The first `most` samples in one piece, if there are any."""
    taken, count = [], 0
    for chunk in chunks:
        taken.append(chunk)
        if (count := count + len(chunk[0])) >= most:
            break
    if not count:
        return None
    return np.concatenate([c[0] for c in taken])[:most], np.hstack([c[1] for c in taken])[:, :most]


class _Blocks:
    """One record's rows in a table of lists. PyArrow hands a list's values to NumPy without a copy."""

    def __init__(self, files: ExitStack, snapshot: Snapshot, record: Record, table: str, column: str) -> None:
        self._record_id, self._column = record.record_id, column
        self._groups: dict[int, list[tuple[pq.ParquetFile, int]]] = defaultdict(list)
        for stored in snapshot.files(table, Period.spanning(record.started_at, record.started_at)):
            file = files.enter_context(pq.ParquetFile(stored.path, pre_buffer=False))
            keys = file.read(["record_id", "block"], use_threads=False)
            sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
            groups = np.repeat(np.arange(len(sizes)), sizes)
            is_own = keys["record_id"].to_numpy() == record.record_id
            for block, group in np.unique(
                np.column_stack([keys["block"].to_numpy(), groups])[is_own], axis=0
            ).tolist():
                self._groups[block].append((file, group))

    def __len__(self) -> int:
        return len(self._groups)

    def read(self, block: int, channels: Sequence[int] = ()) -> np.ndarray:
        """A row for each of these channels, which are in rising order, or the block's only row."""
        columns = ["record_id", "block", self._column, *["channel"] * bool(channels)]
        rows = pa.concat_tables(
            file.read_row_group(group, columns, use_threads=False) for file, group in self._groups[block]
        )
        wanted = np.flatnonzero(
            (rows["record_id"].to_numpy() == self._record_id) & (rows["block"].to_numpy() == block)
        )
        if channels:
            numbers = rows["channel"].to_numpy()[wanted]
            wanted = wanted[np.argsort(numbers)][np.isin(np.sort(numbers), channels)]
        lists = rows[self._column]
        if not np.array_equal(wanted, np.arange(len(rows))):
            lists = lists.take(wanted)
        whole = lists.chunk(0) if lists.num_chunks == 1 else lists.combine_chunks()
        return whole.flatten().to_numpy().reshape(len(wanted), -1)
