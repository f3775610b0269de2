"""Adding up flawed readings by terminal and day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, IntArray
from .flags import Flaws, run_starts


class DayCounts(NamedTuple):
    """An entry for a terminal's day, or for a part of it."""

    terminal: IntArray
    day: IntArray
    readings: IntArray
    gaps: IntArray
    missing_readings: IntArray
    longest_gap_us: IntArray
    stale_readings: IntArray
    dropout_readings: IntArray
    impossible_times: IntArray
    first_us: IntArray
    last_us: IntArray


_NOT_SUMS = {
    "terminal": np.minimum,
    "day": np.minimum,
    "longest_gap_us": np.maximum,
    "first_us": np.minimum,
    "last_us": np.maximum,
}


def day_counts(
    series: IntArray,
    day: IntArray,
    ts_us: IntArray,
    flaws: Flaws,
    is_dropout: BoolArray,
    is_impossible: BoolArray,
) -> DayCounts:
    """Of rows in order of series and time. Terminal k has the series 2k and 2k + 1."""
    starts = run_starts(series, day)
    ends = np.append(starts[1:], len(series))

    def total(rows: IntArray, amounts: IntArray | int = 1, combine: np.ufunc = np.add) -> IntArray:
        totals = np.zeros(len(starts), np.int64)
        combine.at(totals, np.searchsorted(starts, rows, "right") - 1, amounts)
        return totals

    return DayCounts(
        terminal=series[starts] // 2,
        day=day[starts],
        readings=ends - starts,
        gaps=total(flaws.gap_rows),
        missing_readings=total(flaws.gap_rows, flaws.missing_readings),
        longest_gap_us=total(flaws.gap_rows, flaws.gap_us, np.maximum),
        stale_readings=total(flaws.stale_rows),
        dropout_readings=total(np.flatnonzero(is_dropout)),
        impossible_times=total(np.flatnonzero(is_impossible)),
        first_us=ts_us[starts],
        last_us=ts_us[ends - 1],
    )


def added_up(parts: Sequence[DayCounts]) -> DayCounts:
    """One entry for each terminal and day."""
    if not parts:
        return DayCounts._make(np.empty(0, np.int64) for _ in DayCounts._fields)
    every = DayCounts._make(map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((every.day, every.terminal))
    starts = run_starts(every.terminal[order], every.day[order])
    return DayCounts._make(
        _NOT_SUMS.get(name, np.add).reduceat(column[order], starts)
        for name, column in every._asdict().items()
    )
