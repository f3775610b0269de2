"""Which changes in flow are worth an analyst's time.

The papers' scores are in IQRs. Measured flows are full of exact zeros, coarse rounding and daily schedules,
so an IQR is often next to nothing and a score alone says little. An alarm also needs a change that is
large for its own line.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads
from .power_changes import Changes, PowerBatch
from .sensor_ticks import SensorTicks

# The usual change is the largest after the top 1%, so a step that comes every day is usual.
# Two earlier trips with their returns are always left out, once they are under a tenth of the history.
RARE_SHARE, RARE_COUNT = 0.01, 4
TIMES_USUAL = 3
STOP_WEIGHT = 2  # A fall to exactly zero is a line opening or a plant stopping, and counts double.
LEAST_FLOW_SHARE = 0.02  # Loads switch by less than this all day, and a precise meter sees each.
LEAST_DIGITS = 10  # In units of the meter's last digit, which is taken to be the smallest change seen,
COARSEST_DIGIT_MW = 1.0  # or this, on a line that has been idle.


class Alarms(NamedTuple):
    row: IntArray  # In the batch.
    is_reactive: IntArray
    tick: IntArray  # Its entry in the sensor's ticks.
    usual_change: FloatArray


class LargeChanges:
    """Takes batches in time order, and remembers the size of each terminal's last `window` changes."""

    def __init__(self, window: int, least_mw: float) -> None:
        self._sizes, self._cursor = np.empty((0, 2, window)), np.empty(0, np.int64)
        self._least_mw = float(least_mw)

    def find(self, batch: PowerBatch, changes: Changes, ticks: SensorTicks, threshold: float) -> Alarms:
        """The large changes of sensors whose score reaches the threshold."""
        terminals = int(batch.terminal.max(initial=-1)) + 1
        self._sizes, self._cursor = grown(self._sizes, terminals, np.nan), grown(self._cursor, terminals, 0)
        scores = np.repeat(ticks.score / threshold, np.diff(ticks.first_row, append=len(batch.ts_us)))
        usual = np.full(changes.deltas.shape, np.nan)

        def work(first: int, stop: int) -> None:
            rows = (batch.starts[first], batch.starts[stop])
            _judge(batch, changes.deltas, scores, *rows, self._sizes, self._cursor, self._least_mw, usual)

        in_threads(work, len(batch.starts) - 1)
        row, part = np.divmod(np.flatnonzero(usual >= 0), 2)
        return Alarms(row, part, np.searchsorted(ticks.first_row, row, "right") - 1, usual[row, part])


@compiled
def _judge(
    batch: PowerBatch,
    deltas: FloatArray,
    scores: FloatArray,  # As a share of the threshold.
    first: int,
    stop: int,
    sizes: FloatArray,
    cursor: IntArray,
    least_mw: float,
    usual: FloatArray,
) -> None:
    for row in range(first, stop):
        terminal = batch.terminal[row]
        slot = cursor[terminal]
        flow = np.fmax(abs(batch.p_mw[row]), abs(batch.q_mvar[row]))
        weight = STOP_WEIGHT if flow == 0 else 1
        for part in range(2):
            size = abs(deltas[row, part])
            if weight * scores[row] >= 1 and size >= least_mw and size > LEAST_FLOW_SHARE * flow:
                usual[row, part] = _usual_if_exceeded(sizes[terminal, part], size, TIMES_USUAL / weight)
            sizes[terminal, part, slot] = size
        cursor[terminal] = slot + 1 if slot + 1 < sizes.shape[2] else 0


@compiled
def _usual_if_exceeded(past: FloatArray, size: float, times: float) -> float:
    """The usual size of the past changes if this one is over that many `times` it, and otherwise NaN."""
    known, rivals, digit = 0, 0, COARSEST_DIGIT_MW
    for other in past:
        known += not np.isnan(other)
        rivals += times * other >= size
        if 0 < other < digit:
            digit = other
    larger_than_usual = min(max(int(RARE_SHARE * known), RARE_COUNT), known // 10)
    if not known or rivals > larger_than_usual or size < LEAST_DIGITS * digit:
        return np.nan
    return np.sort(past[~np.isnan(past)])[known - 1 - larger_than_usual]
