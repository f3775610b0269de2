"""Stored readings as batches for the compiled detectors, in time order and bounded memory."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from ....udfs.arrays import BoolArray, FloatArray, IntArray
from ....udfs.flows.power_changes import PowerBatch, by_sensor
from ....udfs.quality.rules import dropouts
from ....warehouse.connection import Connection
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
        """The period's readings that have power, in no particular order."""
        return PowerRows._make(self.read_columns(period, []))

    def read_columns(self, period: Period, others: list[str]) -> list[np.ndarray]:
        """Those readings' times, terminals, P and Q, then the other columns. A dropout's values are NaN."""
        ts_us, terminal, *values, voltage = self._scan(period, ["p_mw", "q_mvar", *others, "voltage"])
        is_zero = ~((np.abs(values[0]) > 0) | (np.abs(values[1]) > 0) | (np.abs(voltage) > 0))
        if is_zero.any():
            is_line = np.array([bool(place.branch_id and not place.phase) for place in self.terminals.places])
            sensor = self.terminals.sensor_of()[terminal]
            is_lost = dropouts(ts_us, sensor, is_zero, ~np.isnan(voltage), is_line[terminal])
            for column in values:
                column[is_lost] = np.nan
        return [ts_us, terminal, *values]

    def _scan(self, period: Period, names: list[str]) -> list[np.ndarray]:
        ts = ds.field("ts")
        wanted = ds.field("p_mw").is_valid() | ds.field("q_mvar").is_valid()
        if period.start:
            wanted &= ts >= period.start
        if period.end:
            wanted &= ts < period.end
        paths = [str(file.path) for file in self.snapshot.files("readings", period)]
        parts = [[np.empty(0, np.int64), np.empty(0, np.int32), *(np.empty(0) for _ in names)]]
        if paths:
            columns = {name: ds.field(name) for name in ("ts", "sensor_id", "terminal", *names)}
            columns["voltage"] = pc.coalesce(ds.field("v_pu"), ds.field("v_kv"))  # pyright: ignore[reportAttributeAccessIssue]
            batches = ds.dataset(paths, format=_PARQUET).to_batches(columns=columns, filter=wanted)
            parts += [self._numbered(batch, names) for batch in batches if batch.num_rows]
        self._place_new_terminals(period)
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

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
            rows = rows.where((wanted & (found < count))[rows.terminal])
            newest_first = np.lexsort((-rows.ts_us, rows.terminal))
            terminal = rows.terminal[newest_first]
            later = np.arange(len(terminal)) - np.searchsorted(terminal, terminal) + found[terminal]
            kept.append(rows.where(np.sort(newest_first[later < count])))
            found += np.bincount(kept[-1].terminal, minlength=len(found))
            if (found[wanted] >= count).all():
                break
        return reversed(kept)

    def _numbered(self, batch: pa.RecordBatch, names: list[str]) -> list[np.ndarray]:
        sensors, terminals = batch["sensor_id"], batch["terminal"]
        sensor_names, terminal_names = sensors.dictionary.to_pylist(), terminals.dictionary.to_pylist()
        pairs = (
            sensors.indices.to_numpy().astype(np.int64) * len(terminal_names) + terminals.indices.to_numpy()
        )
        distinct = pa.array(pairs).dictionary_encode()
        known = self.terminals
        codes = []
        for pair in distinct.dictionary.to_pylist():
            sensor, terminal = (
                sensor_names[pair // len(terminal_names)],
                terminal_names[pair % len(terminal_names)],
            )
            known.sensors.setdefault(sensor, len(known.sensors))
            codes.append(known.codes.setdefault((sensor, terminal), len(known.codes)))
        return [
            batch["ts"].cast(pa.int64()).to_numpy(),
            np.array(codes, np.int32)[distinct.indices.to_numpy()],
            *(batch[name].to_numpy(zero_copy_only=False) for name in names),
        ]

    def _place_new_terminals(self, period: Period) -> None:
        new = list(self.terminals.codes)[len(self.terminals.places) :]
        if new:
            scan = self.snapshot.scan("readings", period)
            query = f"select sensor_id, terminal, min(bus_id), min(branch_id), min(phase) from {scan} group by all"
            places = {(row[0], row[1]): Place(*row[2:]) for row in self.db.execute(query).fetchall()}
            self.terminals.places += [places[name] for name in new]
