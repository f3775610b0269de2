"""Stored readings as batches for the compiled detectors, in time order and bounded memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from ....udfs.arrays import BoolArray, FloatArray, IntArray
from ....udfs.flows.power_changes import PowerBatch
from ....udfs.flows.row_order import by_sensor, last_rows, numbered_pairs
from ....udfs.quality.rules import dropouts
from ....warehouse.connection import Connection
from ....warehouse.data_files import DataFile
from ....warehouse.period import Period
from ....warehouse.slices import slices_backwards, time_slices
from ....warehouse.snapshot import Snapshot

SLICE_ROWS = 1_000_000  # Readings that are scored at a time, which bounds memory.
_PARQUET = ds.ParquetFileFormat(dictionary_columns=["sensor_id", "terminal"])


class PowerRows(NamedTuple):
    ts_us: IntArray
    terminal: IntArray
    p_mw: FloatArray
    q_mvar: FloatArray

    def where(self, keep: BoolArray | IntArray) -> "PowerRows":
        return PowerRows(*(column[keep] for column in self))


class _Decoded(NamedTuple):
    rows: PowerRows  # Their terminals are places in `names`.
    names: list[tuple[str, str]]  # Of a sensor and its terminal.
    is_zero: BoolArray  # Power and voltage are all zero or unknown.
    has_voltage: BoolArray


class Place(NamedTuple):
    bus_id: str | None
    branch_id: str | None
    phase: str | None


@dataclass
class Terminals:
    """Numbers sensors and terminals as they are first seen."""

    sensors: dict[str, int] = field(default_factory=dict)
    codes: dict[tuple[str, str], int] = field(default_factory=dict)
    places: list[Place] = field(default_factory=list)

    def sensor_of(self) -> IntArray:
        return np.array([self.sensors[sensor] for sensor, _ in self.codes], np.int32)

    def ranks(self) -> IntArray:
        """Each terminal's place in order of name, which does not depend on when it was first seen."""
        return np.argsort([self.codes[name] for name in sorted(self.codes)]).astype(np.int32)

    def names(self, codes: pa.Array) -> dict[str, pa.Array]:
        """The columns that name those terminals."""
        names = {
            "sensor_id": [sensor for sensor, _ in self.codes],
            "terminal": [name for _, name in self.codes],
            "branch_id": [place.branch_id for place in self.places],
        }
        return {column: pa.array(values, pa.string()).take(codes) for column, values in names.items()}


class PowerReader:
    def __init__(self, db: Connection, snapshot: Snapshot) -> None:
        self.db = db
        self.snapshot = snapshot
        self.terminals = Terminals()

    def slices(self, period: Period) -> list[Period]:
        return time_slices(self.db, self.snapshot.files("readings", period), period, SLICE_ROWS)

    def read(self, period: Period) -> PowerRows:
        """The period's readings that have power, in no particular order. A dropout's values are NaN."""
        return self._numbered(period, _decode(self.snapshot.files("readings", period), period))

    def read_each(self, periods: Sequence[Period]) -> Iterator[PowerRows]:
        """The same for each period in turn. The next one is decoded while the caller works on this one."""
        with ThreadPoolExecutor(1) as pool:
            jobs = (pool.submit(_decode, self.snapshot.files("readings", p), p) for p in periods)
            started = deque(islice(jobs, 1))
            for period in periods:
                started.extend(islice(jobs, 1))
                yield self._numbered(period, started.popleft().result())

    def arrange(self, rows: PowerRows) -> PowerBatch:
        return by_sensor(*rows, self.terminals.sensor_of(), self.terminals.ranks())

    def history(self, before: datetime, sensors: IntArray, count: int) -> Iterator[PowerRows]:
        """The last `count` readings of each of those sensors' terminals, oldest first."""
        kept: list[PowerRows] = []
        found = np.zeros(0, np.int64)
        for period in slices_backwards(self.db, self.snapshot.files("readings"), before, SLICE_ROWS):
            rows = self.read(period)
            sensor_of = self.terminals.sensor_of()
            found = np.pad(found, (0, len(sensor_of) - len(found)))
            wanted = np.isin(sensor_of, sensors)
            by_time = np.argsort(rows.ts_us, kind="stable")
            kept.append(rows.where(last_rows(by_time, rows.terminal, wanted * (count - found))))
            found += np.bincount(kept[-1].terminal, minlength=len(found))
            if (found[wanted] >= count).all():
                break
        return reversed(kept)

    def _numbered(self, period: Period, decoded: _Decoded) -> PowerRows:
        """With this reader's numbers for the terminals, and NaN for a dropout's values."""
        known, rows = self.terminals, decoded.rows
        for name in decoded.names:
            known.sensors.setdefault(name[0], len(known.sensors))
            known.codes.setdefault(name, len(known.codes))
        self._place_new_terminals(period)
        codes = np.array([known.codes[name] for name in decoded.names], np.int32)
        rows = rows._replace(terminal=codes.take(rows.terminal))
        if decoded.is_zero.any():
            is_line = np.array([bool(place.branch_id and not place.phase) for place in known.places])
            sensor = known.sensor_of()[rows.terminal]
            lost = dropouts(rows.ts_us, sensor, decoded.is_zero, decoded.has_voltage, is_line[rows.terminal])
            rows.p_mw[lost] = rows.q_mvar[lost] = np.nan
        return rows

    def _place_new_terminals(self, period: Period) -> None:
        new = list(self.terminals.codes)[len(self.terminals.places) :]
        if new:
            scan = self.snapshot.scan("readings", period)
            query = f"select sensor_id, terminal, min(bus_id), min(branch_id), min(phase) from {scan} group by all"
            places = {(row[0], row[1]): Place(*row[2:]) for row in self.db.execute(query).fetchall()}
            self.terminals.places += [places[name] for name in new]


def _decode(files: Sequence[DataFile], period: Period) -> _Decoded:
    """Touches no state of the reader, so it can run on another thread."""
    ts = ds.field("ts")
    wanted = ds.field("p_mw").is_valid() | ds.field("q_mvar").is_valid()
    if period.start:
        wanted &= ts >= period.start
    if period.end:
        wanted &= ts < period.end
    columns = {name: ds.field(name) for name in ("ts", "sensor_id", "terminal", "p_mw", "q_mvar")}
    columns["voltage"] = pc.coalesce(ds.field("v_pu"), ds.field("v_kv"))  # pyright: ignore[reportAttributeAccessIssue]
    names: dict[tuple[str, str], int] = {}
    parts = [[np.empty(0, kind) for kind in (np.int64, np.int32, float, float, bool, bool)]]
    dataset = ds.dataset([str(file.path) for file in files], format=_PARQUET)
    for batch in dataset.to_batches(columns=columns, filter=wanted) if files else ():
        if batch.num_rows:
            p_mw, q_mvar, voltage = (
                batch[name].to_numpy(zero_copy_only=False) for name in ("p_mw", "q_mvar", "voltage")
            )
            is_zero = ~((np.abs(p_mw) > 0) | (np.abs(q_mvar) > 0) | (np.abs(voltage) > 0))
            ts_us = batch["ts"].cast(pa.int64()).to_numpy()
            parts.append([ts_us, _terminal_numbers(batch, names), p_mw, q_mvar, is_zero, ~np.isnan(voltage)])
    *rows, is_zero, has_voltage = (np.concatenate(column) for column in zip(*parts, strict=True))
    return _Decoded(PowerRows._make(rows), list(names), is_zero, has_voltage)


def _terminal_numbers(batch: pa.RecordBatch, numbers: dict[tuple[str, str], int]) -> IntArray:
    """Each row's entry in `numbers`, which gains the terminals that it lacks."""
    sensors, terminals = batch["sensor_id"], batch["terminal"]
    sensor_names, terminal_names = sensors.dictionary.to_pylist(), terminals.dictionary.to_pylist()
    sensor, terminal = sensors.indices.to_numpy(), terminals.indices.to_numpy()
    codes = (sensor, terminal) if len(sensor_names) > len(terminal_names) else (terminal, sensor)
    pair, first_rows = numbered_pairs(*codes)
    own = [
        numbers.setdefault((sensor_names[a], terminal_names[b]), len(numbers))
        for a, b in zip(sensor[first_rows].tolist(), terminal[first_rows].tolist(), strict=True)
    ]
    return np.array(own, np.int32).take(pair)
