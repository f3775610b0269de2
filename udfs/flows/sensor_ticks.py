"""What GridWatch and DynWatch share: three detectors per sensor and time, and the best score of each time."""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, in_threads
from .power_changes import PowerBatch

DETECTORS = ("single_edge_p", "group_p", "diversion_p", "single_edge_q", "group_q", "diversion_q")
# These equal the constants in the views.
LEAST_CHANGES = 4  # A terminal needs this many earlier changes for a median and an IQR,
LEAST_VALUES = 8  # and a detector this many earlier values.


class Features(NamedTuple):
    """One entry per sensor and time. Sensor k has entries `starts[k]` up to `starts[k + 1]`."""

    ts_us: IntArray
    values: FloatArray  # A column per detector.
    moved_most: IntArray  # The terminal with the largest change in P, and in Q.
    starts: IntArray
    first_row: IntArray  # In the batch.


class SensorTicks(NamedTuple):
    ts_us: IntArray
    score: FloatArray
    detector: IntArray
    terminal: IntArray
    first_row: IntArray


def sensor_features(batch: PowerBatch, changes: FloatArray) -> Features:
    """The view `sensor_features`, from each row's normalised changes."""
    rows, starts = _tick_bounds(batch)
    count = len(rows) - 1
    found = Features(
        batch.ts_us[rows[:-1]],
        np.empty((count, len(DETECTORS))),
        np.empty((count, 2), np.int32),
        starts,
        rows[:-1],
    )
    in_threads(lambda first, stop: _detect(changes, batch.terminal, rows, first, stop, found), count)
    return found


@compiled
def _tick_bounds(batch: PowerBatch) -> tuple[IntArray, IntArray]:
    """The first row of each sensor's ticks, and each sensor's first tick. Both end with the total."""
    rows = np.empty(len(batch.ts_us) + 1, np.int64)
    ticks = np.empty_like(batch.starts)
    count = 0
    for sensor in range(len(batch.starts) - 1):
        ticks[sensor] = count
        for row in range(batch.starts[sensor], batch.starts[sensor + 1]):
            if row == batch.starts[sensor] or batch.ts_us[row] != batch.ts_us[row - 1]:
                rows[count] = row
                count += 1
    ticks[-1] = count
    rows[count] = len(batch.ts_us)
    return rows[: count + 1], ticks


@compiled
def _detect(
    changes: FloatArray, terminal: IntArray, rows: IntArray, first: int, stop: int, found: Features
) -> None:
    values, moved_most = found.values, found.moved_most
    for tick in range(first, stop):
        for part in range(2):
            count, total, largest, diversion = 0, 0.0, -1.0, 0.0
            moved_most[tick, part] = terminal[rows[tick]]
            for row in range(rows[tick], rows[tick + 1]):
                if not np.isnan(changes[row, part]):
                    count += 1
                    total += changes[row, part]
                    if abs(changes[row, part]) > largest:
                        largest, moved_most[tick, part] = abs(changes[row, part]), terminal[row]
            for row in range(rows[tick], rows[tick + 1]):
                if not np.isnan(changes[row, part]):
                    diversion += abs(changes[row, part] - total / count)
            for index, value in enumerate((largest, abs(total), diversion)):
                values[tick, 3 * part + index] = value if count else np.nan


@compiled
def sensor_scores(features: Features, deviations: FloatArray) -> SensorTicks:
    """The view `sensor_scores`, from each detector's deviation from its baseline."""
    count = len(deviations)
    score, detector, terminal = np.empty(count), np.zeros(count, np.int8), np.empty(count, np.int32)
    for tick in range(count):
        best = -1.0
        for index in range(deviations.shape[1]):
            if abs(deviations[tick, index]) > best:
                best, detector[tick] = abs(deviations[tick, index]), index
        score[tick] = best if best >= 0 else np.nan
        terminal[tick] = features.moved_most[tick, detector[tick] // 3]
    return SensorTicks(features.ts_us, score, detector, terminal, features.first_row)


def best_per_tick(scored: SensorTicks, rank: IntArray) -> SensorTicks:
    """The top sensor at each time. Ties go to the terminal of lowest `rank`."""
    times = np.sort(scored.ts_us)
    times = times[np.flatnonzero(np.diff(times, prepend=times[:1] - 1))]
    best = _best_entries(scored, times, rank)
    return SensorTicks._make(column[best] for column in scored)


@compiled
def _best_entries(scored: SensorTicks, times: IntArray, rank: IntArray) -> IntArray:
    best = np.full(len(times), -1, np.int64)
    tick = -1
    for entry, ts_us in enumerate(scored.ts_us):
        tick += 1
        if tick >= len(times) or times[tick] != ts_us:
            tick = np.searchsorted(times, ts_us)
        holder = best[tick]
        if holder < 0 or np.isnan(scored.score[holder]):
            best[tick] = entry
        elif scored.score[entry] >= scored.score[holder]:
            ahead = rank[scored.terminal[entry]] < rank[scored.terminal[holder]]
            if scored.score[entry] > scored.score[holder] or ahead:
                best[tick] = entry
    return best
