"""From readings to each terminal's change in power, as the views `reading_flags` and `power_deltas` define it."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray, compiled, grown, in_threads

# These equal the constants in the views.
STEPS_KEPT = 9
FREEZE_SPAN = 11
LONGEST_STALE = 480
READINGS_BEHIND = LONGEST_STALE + FREEZE_SPAN + 1  # A change rests on no earlier reading.
RELATIVE_RESOLUTION = 1e-4
RESOLUTION_MW = 1e-5


class PowerBatch(NamedTuple):
    """Readings by sensor, then time. Sensor k has rows `starts[k]` up to `starts[k + 1]`."""

    ts_us: IntArray
    terminal: IntArray
    p_mw: FloatArray
    q_mvar: FloatArray
    starts: IntArray


class _Previous(NamedTuple):
    """Each terminal's last reading, its last steps, and a bit for each of its last readings that repeated."""

    seen: IntArray
    ts_us: IntArray
    power: FloatArray
    steps_us: IntArray
    as_read: FloatArray
    repeats: IntArray
    stale_count: IntArray


class ChangeTracker:
    """Takes batches in time order, and remembers what the next one needs."""

    def __init__(self) -> None:
        counts = np.empty(0, np.int64)
        pairs, steps = np.empty((0, 2)), np.empty((0, STEPS_KEPT), np.int64)
        self._previous = _Previous(counts, counts, pairs, steps, pairs, counts, counts)

    @property
    def terminal_count(self) -> int:
        return len(self._previous.seen)

    def deltas(self, batch: PowerBatch) -> tuple[FloatArray, FloatArray]:
        """Each row's change in P and in Q, NaN across a gap, and the least spread that its meter resolves."""
        terminals = int(batch.terminal.max(initial=-1)) + 1
        self._previous = _Previous(*(grown(part, terminals, 0) for part in self._previous))
        deltas, resolution = np.empty((len(batch.ts_us), 2)), np.empty(len(batch.ts_us))

        def work(first: int, stop: int) -> None:
            _subtract(batch, batch.starts[first], batch.starts[stop], self._previous, deltas, resolution)

        in_threads(work, len(batch.starts) - 1)
        return deltas, resolution


@compiled
def _subtract(
    batch: PowerBatch, first: int, stop: int, previous: _Previous, deltas: FloatArray, resolution: FloatArray
) -> None:
    for row in range(first, stop):
        terminal = batch.terminal[row]
        continuous = _continues(previous, terminal, batch.ts_us[row])
        last_p, last_q = previous.power[terminal, 0], previous.power[terminal, 1]
        flow = (0.0 if np.isnan(last_p) else abs(last_p)) + (0.0 if np.isnan(last_q) else abs(last_q))
        resolution[row] = max(RELATIVE_RESOLUTION * flow, RESOLUTION_MW)
        p_mw, q_mvar = batch.p_mw[row], batch.q_mvar[row]
        if _is_stale(previous, terminal, p_mw, q_mvar):
            p_mw = q_mvar = np.nan
        deltas[row, 0] = p_mw - last_p if continuous else np.nan
        deltas[row, 1] = q_mvar - last_q if continuous else np.nan
        previous.power[terminal, 0], previous.power[terminal, 1] = p_mw, q_mvar


@compiled
def _is_stale(previous: _Previous, terminal: int, p_mw: float, q_mvar: float) -> bool:
    last_p, last_q = previous.as_read[terminal, 0], previous.as_read[terminal, 1]
    previous.as_read[terminal, 0], previous.as_read[terminal, 1] = p_mw, q_mvar
    same_p = p_mw == last_p or (np.isnan(p_mw) and np.isnan(last_p))
    same_q = q_mvar == last_q or (np.isnan(q_mvar) and np.isnan(last_q))
    repeats = same_p and same_q and (abs(p_mw) > 0 or abs(q_mvar) > 0)
    bits = (previous.repeats[terminal] << 1 | repeats) & ((1 << FREEZE_SPAN) - 1)
    count = previous.stale_count[terminal]
    goes_on = repeats and 0 < count < LONGEST_STALE
    freezes = bits == 0b111 and previous.seen[terminal] > FREEZE_SPAN
    previous.repeats[terminal], previous.stale_count[terminal] = bits, count + 1 if goes_on else freezes
    return goes_on or freezes


def dropouts(
    ts_us: IntArray, sensor: IntArray, is_zero: BoolArray, has_voltage: BoolArray, is_line: BoolArray
) -> BoolArray:
    """The rows of sensors that are all zero at a tick, where that takes in a voltage or three lines."""
    tick, nearest = np.unique(ts_us[is_zero], return_inverse=True)
    sensors = int(sensor.max(initial=0)) + 1
    keys, group = np.unique(nearest * sensors + sensor[is_zero], return_inverse=True)
    suspects = keys[np.bincount(group, 3 * has_voltage[is_zero] + is_line[is_zero]) >= 3]
    if not len(suspects):
        return np.zeros_like(is_zero)
    index = np.minimum(np.searchsorted(tick, ts_us), len(tick) - 1)
    key = np.where(tick[index] == ts_us, index * sensors + sensor, -1)
    return np.isin(key, np.setdiff1d(suspects, key[~is_zero]))


@compiled
def _continues(previous: _Previous, terminal: int, ts_us: int) -> bool:
    """Note the reading's time, and say whether it follows the last one with no gap."""
    earlier = previous.seen[terminal]
    step = ts_us - previous.ts_us[terminal]
    previous.seen[terminal] = earlier + 1
    previous.ts_us[terminal] = ts_us
    if earlier == 0:
        return False
    previous.steps_us[terminal, (earlier - 1) % STEPS_KEPT] = step
    kept = min(earlier, STEPS_KEPT)
    much_shorter = 0
    for slot in range(kept):
        much_shorter += 3 * previous.steps_us[terminal, slot] < 2 * step
    return 2 * much_shorter < kept


@compiled
def by_sensor(
    ts_us: IntArray,
    terminal: IntArray,
    p_mw: FloatArray,
    q_mvar: FloatArray,
    sensor_of: IntArray,
    rank: IntArray,
) -> PowerBatch:
    """Order rows by sensor, time and the terminal's `rank`, so that no sum depends on a file's order."""
    starts = np.zeros(sensor_of.max() + 2 if len(sensor_of) else 1, np.int64)
    for code in terminal:
        starts[sensor_of[code] + 1] += 1
    starts = np.cumsum(starts)
    filled = starts[:-1].copy()
    order = np.empty(len(ts_us), np.int32)
    for row in range(len(ts_us)):
        sensor = sensor_of[terminal[row]]
        order[filled[sensor]] = row
        filled[sensor] += 1
    batch = PowerBatch(
        np.empty_like(ts_us), np.empty_like(terminal), np.empty_like(p_mw), np.empty_like(p_mw), starts
    )
    for sensor in range(len(starts) - 1):
        first, stop = starts[sensor], starts[sensor + 1]
        rows = order[first:stop]
        times = ts_us[rows]
        if (times[1:] < times[:-1]).any():
            rows = rows[np.argsort(times, kind="mergesort")]
        for index, row in enumerate(rows):
            place = first + index
            while (
                place > first
                and batch.ts_us[place - 1] == ts_us[row]
                and rank[batch.terminal[place - 1]] > rank[terminal[row]]
            ):
                batch.terminal[place], batch.ts_us[place] = batch.terminal[place - 1], ts_us[row]
                batch.p_mw[place], batch.q_mvar[place] = batch.p_mw[place - 1], batch.q_mvar[place - 1]
                place -= 1
            batch.ts_us[place], batch.terminal[place] = ts_us[row], terminal[row]
            batch.p_mw[place], batch.q_mvar[place] = p_mw[row], q_mvar[row]
    return batch
