"""From readings to each terminal's change in power, as the views `reading_flags` and `power_deltas` define it."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads
from ..quality.rules import FREEZE_SPAN, LEAST_HOLD_US, LEAST_UNEVEN, LONGEST_STALE, STEPS_KEPT, USUAL_STEPS

READINGS_BEHIND = LONGEST_STALE + STEPS_KEPT + 2  # A change rests on no earlier reading.
RELATIVE_RESOLUTION = 1e-4  # No meter is taken to resolve less than this share of its flow,
RESOLUTION_MW = 1e-5  # or less than this.
_SECOND_US = 1_000_000


class PowerBatch(NamedTuple):
    """Readings by sensor, then time. Sensor k has rows `starts[k]` up to `starts[k + 1]`."""

    ts_us: IntArray
    terminal: IntArray
    p_mw: FloatArray
    q_mvar: FloatArray
    starts: IntArray


class Changes(NamedTuple):
    """An entry for each row of a batch."""

    deltas: FloatArray  # In P and in Q. NaN across a gap.
    resolution: FloatArray  # The least spread that the meter resolves.
    scan_us: IntArray  # The time since the terminal was last looked at, whether or not it reported then.


class _Previous(NamedTuple):
    """What each terminal last did. `uneven` and `repeats` have a bit for each of its last readings."""

    seen: IntArray
    ts_us: IntArray
    power: FloatArray
    steps_us: IntArray
    uneven: IntArray
    as_read: FloatArray
    repeats: IntArray
    stale_count: IntArray


class ChangeTracker:
    """Takes batches in time order, and remembers what the next one needs."""

    def __init__(self) -> None:
        counts = np.empty(0, np.int64)
        pairs, steps = np.empty((0, 2)), np.empty((0, STEPS_KEPT), np.int64)
        self._previous = _Previous(counts, counts, pairs, steps, counts, pairs, counts, counts)

    def changes(self, batch: PowerBatch) -> Changes:
        terminals, rows = int(batch.terminal.max(initial=-1)) + 1, len(batch.ts_us)
        self._previous = _Previous(*(grown(part, terminals, 0) for part in self._previous))
        found = Changes(np.empty((rows, 2)), np.empty(rows), np.empty(rows, np.int64))

        def work(first: int, stop: int) -> None:
            _subtract(batch, batch.starts[first], batch.starts[stop], self._previous, found)

        in_threads(work, len(batch.starts) - 1)
        return found


@compiled
def _subtract(batch: PowerBatch, first: int, stop: int, previous: _Previous, found: Changes) -> None:
    deltas, resolution, scan_us = found
    seen, last_us, power, steps_us, uneven = previous[:5]
    for row in range(first, stop):
        terminal, ts_us = batch.terminal[row], batch.ts_us[row]
        earlier, step = seen[terminal], ts_us - last_us[terminal]
        continuous, by_exception, scan_us[row] = earlier > 0, False, step
        if earlier:
            before = steps_us[terminal, (earlier - 2) % STEPS_KEPT] if earlier > 1 else step
            is_uneven = 2 * step > 3 * before or 3 * step < 2 * before
            uneven[terminal] = (uneven[terminal] << 1 | is_uneven) & ((1 << STEPS_KEPT) - 1)
            if not _is_steady_frame(steps_us, terminal, earlier - 1, step):
                continuous, by_exception, scan_us[row] = _judge(
                    steps_us[terminal], earlier - 1, uneven[terminal], ts_us, step
                )
            steps_us[terminal, (earlier - 1) % STEPS_KEPT] = step
        seen[terminal], last_us[terminal] = earlier + 1, ts_us
        last_p, last_q = power[terminal, 0], power[terminal, 1]
        flow = (0.0 if np.isnan(last_p) else abs(last_p)) + (0.0 if np.isnan(last_q) else abs(last_q))
        resolution[row] = max(RELATIVE_RESOLUTION * flow, RESOLUTION_MW)
        p_mw, q_mvar = batch.p_mw[row], batch.q_mvar[row]
        if _is_stale(previous, terminal, p_mw, q_mvar, by_exception and uneven[terminal] > 0):
            p_mw = q_mvar = np.nan
        deltas[row, 0] = p_mw - last_p if continuous else np.nan
        deltas[row, 1] = q_mvar - last_q if continuous else np.nan
        power[terminal, 0], power[terminal, 1] = p_mw, q_mvar
        if by_exception:
            digit = min(_last_digit(deltas[row, 0]), _last_digit(deltas[row, 1]))
            resolution[row] = max(resolution[row], digit)


@compiled
def _last_digit(value: float) -> float:
    for scale in (1, 10, 100, 1000):
        if np.isnan(value) or abs(scale * value - np.rint(scale * value)) < 1e-7 * scale:
            return 1 / scale
    return 0.0


@compiled
def _is_steady_frame(steps_us: IntArray, terminal: int, count: int, step: int) -> bool:
    """A quick test for most of a PMU's steps, which `_judge` would find to be neither gaps nor holds."""
    shortest = longest = step
    for back in range(1, min(count + 1, USUAL_STEPS)):
        other = steps_us[terminal, np.uint64(count - back) % np.uint64(STEPS_KEPT)]
        shortest, longest = min(shortest, other), max(longest, other)
    return longest < _SECOND_US and 2 * step <= 3 * shortest


@compiled
def _judge(ring_us: IntArray, count: int, uneven: int, ts_us: int, step: int) -> tuple[bool, bool, int]:
    """Whether a step is no gap, whether its terminal reports by exception, and how often that is scanned.

    The ring holds the last of the `count` steps before this one.
    """
    usual, uneven_count = _usual_step(ring_us, count, step), 0
    while uneven:
        uneven, uneven_count = uneven & (uneven - 1), uneven_count + 1
    is_round = usual % _SECOND_US == 0 and ts_us % math.gcd(usual, 60 * _SECOND_US) == 0
    is_uneven = uneven_count >= max(min(count + 1, STEPS_KEPT) / 3, LEAST_UNEVEN)
    if usual < _SECOND_US or (is_round and not is_uneven):
        return 2 * step <= 3 * usual, False, step
    known = ring_us[: min(count, STEPS_KEPT)]
    longest, shortest = (known.max(), min(known.min(), step)) if count else (0, step)
    return step <= max(3 * longest, LEAST_HOLD_US), True, shortest


@compiled
def _usual_step(ring_us: IntArray, count: int, step: int) -> int:
    """The lower median of this step and those just before it."""
    size, median = min(count + 1, USUAL_STEPS), step
    for back in range(size):
        median = ring_us[(count - back) % STEPS_KEPT] if back else step
        below, up_to = int(step < median), int(step <= median)
        for other in range(1, size):
            value = ring_us[(count - other) % STEPS_KEPT]
            below, up_to = below + (value < median), up_to + (value <= median)
        if below <= (size - 1) // 2 < up_to:
            break
    return median


@compiled
def _is_stale(previous: _Previous, terminal: int, p_mw: float, q_mvar: float, holds: bool) -> bool:
    last_p, last_q = previous.as_read[terminal, 0], previous.as_read[terminal, 1]
    previous.as_read[terminal, 0], previous.as_read[terminal, 1] = p_mw, q_mvar
    same_p = p_mw == last_p or (np.isnan(p_mw) and np.isnan(last_p))
    same_q = q_mvar == last_q or (np.isnan(q_mvar) and np.isnan(last_q))
    repeats = same_p and same_q and (abs(p_mw) > 0 or abs(q_mvar) > 0)
    bits = (previous.repeats[terminal] << 1 | repeats) & ((1 << FREEZE_SPAN) - 1)
    count = previous.stale_count[terminal]
    goes_on = repeats and 0 < count < LONGEST_STALE
    freezes = bits == 0b111 and previous.seen[terminal] > FREEZE_SPAN and not holds
    previous.repeats[terminal], previous.stale_count[terminal] = bits, count + 1 if goes_on else freezes
    return goes_on or freezes
