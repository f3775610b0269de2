"""Numbering, choosing and ordering readings, on their way from a file to a `PowerBatch`."""

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, in_threads
from .power_changes import PowerBatch


@compiled
def numbered_pairs(key: IntArray, partner: IntArray) -> tuple[IntArray, IntArray]:
    """A number for each row's pair of codes, and the first row of each pair.

    It is quick if each key has few partners: a key's pairs form a chain, from its `newest` to each `earlier` one.
    """
    newest, count = np.full(key.max() + 1, -1, np.int32), 0
    found, earlier, first_row = np.empty((3, len(key)), np.int32)
    for row in range(len(key)):
        pair = newest[key[row]]
        while pair >= 0 and partner[first_row[pair]] != partner[row]:
            pair = earlier[pair]
        if pair < 0:
            pair, count = count, count + 1
            earlier[pair], first_row[pair], newest[key[row]] = newest[key[row]], row, pair
        found[row] = pair
    return found, first_row[:count]


@compiled
def last_rows(by_time: IntArray, terminal: IntArray, counts: IntArray) -> IntArray:
    """Of the rows `by_time`, each terminal's last few, as many as its entry in `counts`."""
    left, keep = counts.copy(), np.zeros(len(by_time), np.bool_)
    for index in range(len(by_time) - 1, -1, -1):
        keep[index] = left[terminal[by_time[index]]] > 0
        left[terminal[by_time[index]]] -= 1
    return by_time[keep]


def by_sensor(
    ts_us: IntArray,
    terminal: IntArray,
    p_mw: FloatArray,
    q_mvar: FloatArray,
    sensor_of: IntArray,
    rank: IntArray,
) -> PowerBatch:
    """Order rows by sensor, time and the terminal's `rank`, so that no sum depends on a file's order."""
    batch = _grouped(ts_us, terminal, p_mw, q_mvar, sensor_of)
    for sensor in _out_of_time_order(batch):
        rows = slice(*batch.starts[sensor : sensor + 2])
        by_time = np.argsort(batch.ts_us[rows], kind="stable")
        for column in batch[:4]:
            column[rows] = column[rows][by_time]
    starts = batch.starts
    in_threads(lambda first, stop: _order_ticks(batch, starts[first : stop + 1], rank), len(starts) - 1)
    return batch


@compiled
def _grouped(
    ts_us: IntArray, terminal: IntArray, p_mw: FloatArray, q_mvar: FloatArray, sensor_of: IntArray
) -> PowerBatch:
    starts = np.zeros(sensor_of.max() + 2 if len(sensor_of) else 1, np.int64)
    for code in terminal:
        starts[sensor_of[code] + 1] += 1
    starts = np.cumsum(starts)
    filled = starts[:-1].copy()
    batch = PowerBatch(
        np.empty_like(ts_us), np.empty_like(terminal), np.empty_like(p_mw), np.empty_like(p_mw), starts
    )
    for row in range(len(ts_us)):
        sensor = sensor_of[terminal[row]]
        place = np.uint64(filled[sensor])
        batch.ts_us[place], batch.terminal[place] = ts_us[row], terminal[row]
        batch.p_mw[place], batch.q_mvar[place] = p_mw[row], q_mvar[row]
        filled[sensor] += 1
    return batch


@compiled
def _out_of_time_order(batch: PowerBatch) -> IntArray:
    falls = np.zeros(len(batch.starts) - 1, np.int64)
    for sensor in range(len(falls)):
        times = batch.ts_us[batch.starts[sensor] : batch.starts[sensor + 1]]
        for row in range(len(times) - 1):
            falls[sensor] += times[row + 1] < times[row]
    return np.flatnonzero(falls)


@compiled
def _order_ticks(batch: PowerBatch, starts: IntArray, rank: IntArray) -> None:
    """An insertion sort of the rows of each tick, which are few."""
    ts_us, terminal, p_mw, q_mvar = batch[:4]
    for sensor in range(len(starts) - 1):
        for row in range(starts[sensor] + 1, starts[sensor + 1]):
            place = row
            while (
                place > starts[sensor]
                and ts_us[place - 1] == ts_us[place]
                and rank[terminal[place - 1]] > rank[terminal[place]]
            ):
                terminal[place - 1], terminal[place] = terminal[place], terminal[place - 1]
                p_mw[place - 1], p_mw[place] = p_mw[place], p_mw[place - 1]
                q_mvar[place - 1], q_mvar[place] = q_mvar[place], q_mvar[place - 1]
                place -= 1
