"""Writing a record's samples. DuckDB's writer counts rows, not values, so it would hold a long record whole."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....warehouse import GridhouseError
from ....warehouse.delta import DataFile
from ....warehouse.period import Period
from ....warehouse.run import Run
from .recording import Block, Recording

_MOST_DAYS = 366  # A longer or faster record than these has a wrong rate or time unit.
_HIGHEST_RATE_HZ = 1e8
_LARGEST_VALUE = 1e15  # Of a phase waveform. The detectors add up squares in single precision.


@dataclass
class Stored:
    sample_count: int = 0
    missing_count: int = 0
    last_offset_s: float = 0.0


def record_rows(record_id: str, started_at: datetime, columns: dict[str, Any]) -> pa.Table:
    """The columns, after the two with which every table of a record's details begins."""
    rows = pa.table(columns)
    start = pa.repeat(pa.scalar(started_at, pa.timestamp("us", "UTC")), len(rows))
    return rows.add_column(0, "record_started_at", start).add_column(
        0, "record_id", pa.repeat(record_id, len(rows))
    )


def store_samples(run: Run, record_id: str, recording: Recording, waveforms: Collection[int]) -> Stored:
    """`waveforms` are the positions of the channels that will be analysed."""
    stored, started_at = Stored(), recording.started_at
    channels = np.arange(1, len(recording.channels) + 1, dtype=np.int32)
    states = np.zeros((len(recording.status_names), 1), bool)
    with (
        _block_file(run, "waveform_blocks", record_id, started_at) as add_samples,
        _block_file(run, "waveform_times", record_id, started_at) as add_times,
        _block_file(run, "waveform_status_changes", record_id, started_at) as add_changes,
    ):
        for number, block in enumerate(recording.blocks):
            if cause := _beyond_limits(block, waveforms):
                raise GridhouseError(f"{record_id}: {cause}. Check its rates, units and multipliers.")
            numbers = np.full(max(len(channels), 1), number, np.int32)
            add_samples(
                {"block": numbers[: len(channels)], "channel": channels, "samples": _lists(block.samples)}
            )
            add_times(
                {
                    "block": numbers[:1],
                    "first_sample": [stored.sample_count + 1],
                    "offsets_s": _lists(block.offsets_s[None]),
                }
            )
            if block.states is not None:
                channel, at = np.nonzero(np.diff(block.states, axis=1, prepend=states))
                names = pa.array(recording.status_names, pa.string()).take(channel)
                changes = {
                    "channel": (channel + 1).astype(np.int32),
                    "name": names,
                    "offset_s": block.offsets_s[at],
                }
                add_changes(changes | {"is_on": block.states[channel, at]})
                states = block.states[:, -1:]
            stored.sample_count += len(block.offsets_s)
            stored.missing_count += int(np.isnan(block.samples).sum())
            stored.last_offset_s = float(block.offsets_s[-1])
    return stored


def _beyond_limits(block: Block, waveforms: Collection[int]) -> str | None:
    first_s, last_s = block.offsets_s[[0, -1]]
    if not last_s < _MOST_DAYS * 86_400:
        return f"it lasts longer than the limit of {_MOST_DAYS} days"
    if len(block.offsets_s) - 1 > 1.01 * _HIGHEST_RATE_HZ * (last_s - first_s):
        return f"it is sampled faster than the limit of {_HIGHEST_RATE_HZ / 1e6:g} MHz"
    for position, peak in enumerate(np.fmax.reduce(np.abs(block.samples), axis=1).tolist()):
        if peak > (limit := _LARGEST_VALUE if position in waveforms else float(np.finfo(np.float32).max)):
            return f"channel {position + 1} has a value beyond the limit of {limit:.2g}"
    return None


def _lists(rows: np.ndarray) -> pa.Array:
    starts = np.arange(len(rows) + 1, dtype=np.int32) * rows.shape[1]
    kind = pa.list_(pa.field("element", pa.from_numpy_dtype(rows.dtype), nullable=False))
    return pa.ListArray.from_arrays(starts, rows.ravel(), kind)


@contextmanager
def _block_file(
    run: Run, table: str, record_id: str, started_at: datetime
) -> Iterator[Callable[[dict[str, Any]], None]]:
    """One file of the table, with a row group for each call. The columns must be in the table's form."""
    with Spool(run.scratch_path()) as spool:
        yield lambda columns: spool.add(record_rows(record_id, started_at, columns))
    run.adopt(table, DataFile(spool.path, spool.rows, Period.spanning(started_at, started_at)))


class Spool(AbstractContextManager["Spool"]):
    """A Parquet file that rows are added to. Noisy samples hardly compress, so it does not try."""

    def __init__(self, path: Path) -> None:
        self.path, self.rows = path, 0
        self._writer: pq.ParquetWriter | None = None

    def add(self, rows: pa.Table) -> None:
        if len(rows):
            plain: Any = [field.name for field in rows.schema if not pa.types.is_nested(field.type)]
            self._writer = self._writer or pq.ParquetWriter(
                self.path, rows.schema, compression="none", use_dictionary=plain, write_statistics=plain
            )
            self._writer.write_table(rows)
            self.rows += len(rows)

    def __exit__(self, *_: object) -> None:
        if self._writer:
            self._writer.close()
