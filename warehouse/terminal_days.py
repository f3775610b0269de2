"""The macro `terminal_days` without SQL's sorts: one pass over the stored readings, in bounded memory.

Nothing is kept between queries, so no correction, undo or merge can leave it out of date.
Tests hold it equal to the macro's definition in sql/.
"""

import threading
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..udfs.arrays import BoolArray, FloatArray, IntArray, distinct_numbers, in_order, keep_freed_memory
from ..udfs.quality.counts import DayCounts, added_up, day_counts
from ..udfs.quality.flags import FlawFinder, Series, fingerprints, series_order
from ..udfs.quality.rules import dropouts
from . import model
from .arrow_arrays import floats, from_integers, from_texts, integers, is_valid
from .connection import Connection, bare_connection
from .errors import Damaged, GridhouseError
from .period import Period, from_microseconds, to_microseconds
from .row_groups import Piece, RowGroup, pieces
from .snapshot import Snapshot

_PIECE_ROWS = 750_000  # Readings that a thread sorts at a time, which bounds memory.
_PARTS_HELD = 100  # Pieces whose counts wait to be added up.
_QUARTER_HOUR_US = 900_000_000  # Every time zone's days begin on a quarter of an hour.
_EARLIEST_US = to_microseconds(datetime(1990, 1, 1, tzinfo=UTC))
_FIRST_US, _LAST_US = (to_microseconds(end.replace(tzinfo=UTC)) for end in (datetime.min, datetime.max))
_WITHOUT_POWER = ("v_pu", "v_kv", "v_angle_deg", "i_pu", "i_a", "frequency_hz", "rocof_hz_per_s")
_COUNTS = DayCounts._fields[2:]

Fault = tuple[str, int, int]  # A row of `faulted_buses`, with times in microseconds.


def create_quick_macro(db: Connection, snapshot: Snapshot) -> None:
    def terminal_days(starts: pa.ChunkedArray, ends: pa.ChunkedArray, faults: pa.ChunkedArray) -> pa.Array:
        times = (
            [time for chunk in given.chunks for time in integers(chunk).tolist()] for given in (starts, ends)
        )
        try:
            found = [
                _Pass(snapshot, [tuple(fault.values()) for fault in known]).over(start_us, end_us)
                for start_us, end_us, known in zip(*times, faults.to_pylist(), strict=True)
            ]
        except Damaged as fault:
            raise GridhouseError(str(fault)) from None  # The name by which a query's error is known as ours.
        offsets = from_integers(np.cumsum([0, *map(len, found)]))
        return pa.LargeListArray.from_arrays(offsets, pa.concat_arrays(found))

    create: Any = db.create_function
    given = ["timestamptz", "timestamptz", "struct(sensor_id varchar, start_us bigint, end_us bigint)[]"]
    result = (
        f"struct(sensor_id varchar, terminal varchar, {', '.join(f'{name} bigint' for name in _COUNTS)})[]"
    )
    # Without `side_effects`, DuckDB may call it while it plans a query, and again when it runs it.
    create("_terminal_days", terminal_days, given, result, type="arrow", side_effects=True)
    db.execute(model.step("quality/quick_terminal_days"))


class _Rows(NamedTuple):
    """Terminal k's readings with power are series 2k + 1, and its others series 2k."""

    series: IntArray
    ts_us: IntArray
    fingerprint: IntArray
    may_repeat: BoolArray
    is_zero: BoolArray
    has_voltage: BoolArray
    is_line: BoolArray


class _Pass:
    def __init__(self, snapshot: Snapshot, faults: Sequence[Fault]) -> None:
        self._snapshot, self._faults = snapshot, faults
        self._sensors: dict[str, int] = {}
        self._terminals: dict[tuple[str, str], int] = {}
        self._sensor_of: list[int] = []
        self._numbering = threading.Lock()

    def over(self, start_us: int, end_us: int) -> pa.StructArray:
        period = Period(
            *(from_microseconds(min(max(end, _FIRST_US), _LAST_US)) for end in (start_us, end_us))
        )
        work = pieces(self._snapshot.files("readings", period), start_us, end_us, _PIECE_ROWS)
        keep_freed_memory()
        finder, parts = FlawFinder(), []
        latest_us = to_microseconds(datetime.now(UTC) + timedelta(hours=24))
        with bare_connection(self._snapshot.warehouse.timezone) as calendar:
            for rows, is_dropout in in_order(self._read, work):
                if len(ts_us := rows.ts_us):
                    days, is_impossible = (
                        _local_days(calendar, ts_us),
                        (ts_us < _EARLIEST_US) | (ts_us > latest_us),
                    )
                    parts.append(
                        day_counts(rows.number, days, ts_us, finder.flaws(rows), is_dropout, is_impossible)
                    )
                if len(parts) > _PARTS_HELD:
                    parts = [added_up(parts)]
        counts = added_up(parts)
        names = (from_texts([key[part] for key in self._terminals], counts.terminal) for part in (0, 1))
        columns = [*names, *(from_integers(getattr(counts, name)) for name in _COUNTS)]
        return pa.StructArray.from_arrays(columns, ["sensor_id", "terminal", *_COUNTS])

    def _read(self, piece: Piece) -> tuple[Series, BoolArray]:
        """The piece's readings, and which of them are dropouts."""
        groups = [self._rows_of(group, piece) for group in piece.groups]
        rows = _Rows(*map(np.concatenate, zip(*groups, strict=True)))
        is_dropout = np.zeros(len(rows.ts_us), np.bool_)
        if (rows.is_zero & (rows.has_voltage | rows.is_line)).any():
            sensor = np.array(self._sensor_of[:])[rows.series // 2]
            tick_group = 2 * sensor + rows.series % 2
            is_dropout = dropouts(rows.ts_us, tick_group, rows.is_zero, rows.has_voltage, rows.is_line)
            rows.may_repeat[is_dropout] = False
            zeros = np.flatnonzero(is_dropout)
            for sensor_id, start_us, end_us in self._faults:
                if start_us < piece.end_us and end_us > piece.start_us:
                    is_during = (rows.ts_us[zeros] >= start_us) & (rows.ts_us[zeros] < end_us)
                    is_dropout[zeros[is_during & (sensor[zeros] == self._sensors.get(sensor_id, -1))]] = False
        order = series_order(rows.series, rows.ts_us)
        return Series(*rows[:4]).where(order), is_dropout[order] if is_dropout.any() else is_dropout

    def _rows_of(self, group: RowGroup, piece: Piece) -> _Rows:
        read = group.read(("ts", "sensor_id", "terminal", "p_mw", "q_mvar"))
        ts_us, p_mw, q_mvar = integers(read["ts"]), floats(read["p_mw"]), floats(read["q_mvar"])
        has_power = is_valid(read["p_mw"]) | is_valid(read["q_mvar"])
        flows = (np.abs(p_mw) > 0) | (np.abs(q_mvar) > 0)
        series = 2 * self._numbered(read["sensor_id"], read["terminal"]) + has_power
        never = np.zeros_like(flows)
        rows = _Rows(series, ts_us, fingerprints([p_mw, q_mvar]), flows, never, never, never)
        is_wanted = (ts_us >= piece.start_us) & (ts_us < piece.end_us)
        if not flows.all():  # Only then do the other columns matter.
            rows, has_value = _with_other_columns(rows, has_power, group)
            is_wanted &= has_value
        return rows if is_wanted.all() else _Rows(*(column[is_wanted] for column in rows))

    def _numbered(self, sensors: pa.DictionaryArray, terminals: pa.DictionaryArray) -> IntArray:
        sensor_ids, names = sensors.dictionary.to_pylist(), terminals.dictionary.to_pylist()
        pairs = integers(sensors.indices).astype(np.int64) * len(names) + integers(terminals.indices)
        distinct, index = distinct_numbers(pairs, len(sensor_ids) * len(names))
        numbers = []
        with self._numbering:
            for pair in distinct.tolist():
                key = sensor_ids[pair // len(names)], names[pair % len(names)]
                if key not in self._terminals:
                    self._terminals[key] = len(self._terminals)
                    self._sensor_of.append(self._sensors.setdefault(key[0], len(self._sensors)))
                numbers.append(self._terminals[key])
        return np.array(numbers, np.int32).take(index)


def _with_other_columns(rows: _Rows, has_power: BoolArray, group: RowGroup) -> tuple[_Rows, BoolArray]:
    """The rows, mended where they have no power or none flows, and which of them have any value."""
    read = group.read(("branch_id", "phase", *(_WITHOUT_POWER[:2] if has_power.all() else _WITHOUT_POWER)))
    voltage = _first_given(floats(read["v_pu"]), floats(read["v_kv"]))
    flows, has_flow, has_value = rows.may_repeat, has_power, has_power.copy()
    if not has_power.all():
        angle, i_pu, i_a, *others = (floats(read[name]) for name in _WITHOUT_POWER[2:])
        measured = [column[~has_power] for column in (voltage, angle, i_pu, i_a, *others)]
        rows.fingerprint[~has_power] = fingerprints(measured)
        has_value[~has_power] = ~np.isnan(measured).all(axis=0)
        current = _first_given(i_pu, i_a)
        flows, has_flow = np.where(has_power, flows, np.abs(current) > 0), has_power | ~np.isnan(current)
    mended = rows._replace(
        may_repeat=flows | ~has_power,
        is_zero=~(flows | (np.abs(voltage) > 0)),
        has_voltage=~np.isnan(voltage),
        is_line=has_flow & is_valid(read["branch_id"]) & ~is_valid(read["phase"]),
    )
    return mended, has_value


def _first_given(preferred: FloatArray, other: FloatArray) -> FloatArray:
    return np.where(np.isnan(preferred), other, preferred)


def _local_days(calendar: Connection, ts_us: IntArray) -> IntArray:
    """Each time's day as a number. DuckDB is asked, since Python's time zones may be of another edition."""
    first, last = (int(end) // _QUARTER_HOUR_US for end in (ts_us.min(), ts_us.max()))
    is_dense = last - first < len(ts_us)
    quarters = range(first, last + 1) if is_dense else np.unique(ts_us // _QUARTER_HOUR_US).tolist()
    query = f"""
        select make_timestamptz(quarter::bigint * {_QUARTER_HOUR_US})::date - date '1970-01-01'
        from (select unnest(string_split('{",".join(map(str, quarters))}', ',')) as quarter)
    """
    days = np.array(calendar.execute(query).fetchall(), np.int32)[:, 0]
    if days.min() == days.max():
        return np.broadcast_to(days[0], len(ts_us))
    quarter = ts_us // _QUARTER_HOUR_US
    return days[quarter - first if is_dense else np.searchsorted(quarters, quarter)]
