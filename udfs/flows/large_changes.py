"""Which changes in flow are worth an analyst's time.

The papers' scores are in IQRs. Measured flows are full of exact zeros, coarse rounding and daily schedules,
so an IQR is often next to nothing and a score alone says little. An alarm also needs a change that is
large for its own line, or a score that is high for its own sensor.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads
from .power_changes import Changes, PowerBatch
from .sensor_ticks import SensorTicks

# The usual change is the largest after the top 1%, so a step that comes every day is usual.
# Two earlier trips with their returns are always left out, once they are under a tenth of the history.
RARE_SHARE, RARE_COUNT = 0.01, 4
TIMES_USUAL = 3  # An alarm needs a change of this many times the usual one.
STOP_WEIGHT = 2  # A fall to exactly zero is a line opening or a plant stopping, and counts double.
LEAST_FLOW_SHARE = 0.02  # Loads switch by less than this all day, and a precise meter sees each.
LEAST_DIGITS = 10  # In units of the meter's last digit, which is taken to be the smallest change seen,
COARSEST_DIGIT_MW = 1.0  # or this, on a line that has been idle.


class Alarms(NamedTuple):
    row: IntArray  # In the batch.
    is_reactive: IntArray
    tick: IntArray  # Its entry in the sensor's ticks.
    usual_change: FloatArray


class _Rows(NamedTuple):
    """For each row of a batch."""

    deltas: FloatArray
    score: FloatArray  # Its sensor's, as a share of the threshold.
    blamed: IntArray  # 0 or 1 if the score is put down to this row's P or Q, and otherwise -1.
    usual: FloatArray  # Filled in for each change that raises an alarm.


class LargeChanges:
    """Takes batches in time order, and remembers each terminal's last `window` changes in P and Q, and scores."""

    def __init__(self, window: int, threshold: float, least_mw: float) -> None:
        self._past, self._cursor = np.empty((0, 3, window)), np.empty(0, np.int64)
        self._threshold, self._least_mw = threshold, float(least_mw)

    def find(self, batch: PowerBatch, changes: Changes, ticks: SensorTicks) -> Alarms:
        terminals = int(batch.terminal.max(initial=-1)) + 1
        self._past, self._cursor = grown(self._past, terminals, np.nan), grown(self._cursor, terminals, 0)
        tick = np.repeat(np.arange(len(ticks.score)), np.diff(ticks.first_row, append=len(batch.ts_us)))
        rows = _Rows(
            changes.deltas,
            (ticks.score / self._threshold)[tick],
            np.where(ticks.terminal[tick] == batch.terminal, (ticks.detector // 3)[tick], np.int8(-1)),
            np.full(changes.deltas.shape, np.nan),
        )

        def work(first: int, stop: int) -> None:
            _judge(
                batch, rows, batch.starts[first], batch.starts[stop], self._past, self._cursor, self._least_mw
            )

        in_threads(work, len(batch.starts) - 1)
        row, part = np.divmod(np.flatnonzero(rows.usual >= 0), 2)
        return Alarms(row, part, tick[row], rows.usual[row, part])


@compiled
def _judge(
    batch: PowerBatch, rows: _Rows, first: int, stop: int, past: FloatArray, cursor: IntArray, least_mw: float
) -> None:
    deltas, scores, blamed, usual = rows
    for row in range(first, stop):
        terminal, score = batch.terminal[row], scores[row]
        slot = cursor[terminal]
        flow = np.fmax(abs(batch.p_mw[row]), abs(batch.q_mvar[row]))
        weight = STOP_WEIGHT if flow == 0 else 1
        for part in range(2):
            size = abs(deltas[row, part])
            if weight * score >= 1 and size >= max(least_mw, LEAST_FLOW_SHARE * flow):
                sizes = past[terminal, part]
                stands_out = _exceeds_usual(sizes, weight * size) or (
                    blamed[row] == part
                    and score >= 1
                    and _is_lively(sizes)
                    and _exceeds_usual(past[terminal, 2], score)
                )
                if stands_out and size >= LEAST_DIGITS * _last_digit(sizes):
                    known = np.sort(sizes[~np.isnan(sizes)])
                    usual[row, part] = known[-1 - _rare_count(len(known))] if len(known) else np.nan
            past[terminal, part, slot] = size
        past[terminal, 2, slot] = score
        cursor[terminal] = slot + 1 if slot + 1 < past.shape[2] else 0


@compiled
def _exceeds_usual(past: FloatArray, value: float) -> bool:
    known = rivals = 0
    for other in past:
        known += not np.isnan(other)
        rivals += TIMES_USUAL * other >= value
    return known > 0 and rivals <= _rare_count(known)


@compiled
def _is_lively(sizes: FloatArray) -> bool:
    """Whether under a quarter of the changes are zero. With more, the IQR collapses and scores mean nothing."""
    return 3 * (sizes == 0).sum() < (sizes > 0).sum()


@compiled
def _rare_count(known: int) -> int:
    return min(max(int(RARE_SHARE * known), RARE_COUNT), known // 10)


@compiled
def _last_digit(sizes: FloatArray) -> float:
    digit = COARSEST_DIGIT_MW
    for size in sizes:
        if 0 < size < digit:
            digit = size
    return digit
