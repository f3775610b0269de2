"""Exact quantiles of a sliding window.

A window is kept twice: as a ring in arrival order, with NaN for unknown values, and sorted.
A step is two binary searches and one block move, which is quicker than a tree up to thousands of values.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads


class Windows(NamedTuple):
    """Many series' windows, one row each."""

    ring: FloatArray
    ordered: FloatArray
    known: IntArray
    cursor: IntArray


def empty_windows(length: int) -> Windows:
    return Windows(np.empty((0, length)), np.empty((0, length)), np.empty(0, np.int64), np.empty(0, np.int64))


def with_series(windows: Windows, count: int) -> Windows:
    return Windows(*(grown(part, count, fill) for part, fill in zip(windows, (np.nan, 0, 0, 0), strict=True)))


@intrinsic
def _move(_: Any, matrix: Any, to: Any, start: Any, count: Any) -> Any:
    """memmove within a contiguous array, by flat index. Numba's slice assignment would copy twice."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        target, source = (builder.gep(data, [index]) for index in arguments[1:3])
        cgutils.raw_memmove(builder, target, source, arguments[3], signature.args[0].dtype.bitwidth // 8)

    return types.void(matrix, types.int64, types.int64, types.int64), emit


move: Any = _move


@compiled
def ranks(ordered: FloatArray, series: int, known: int, a: float, b: float) -> tuple[int, int]:
    """How many values are below `a`, and below `b`. The searches are branch-free and run side by side."""
    if known == 0:
        return 0, 0
    below_a = below_b = 0
    span = known
    while span > 1:
        half = span >> 1
        below_a += half * (ordered[series, np.uint64(below_a + half - 1)] < a)
        below_b += half * (ordered[series, np.uint64(below_b + half - 1)] < b)
        span -= half
    return below_a + (ordered[series, below_a] < a), below_b + (ordered[series, below_b] < b)


@compiled
def make_room(matrix: Any, series: int, known: int, leaving: int, entering: int) -> int:
    """Shift a sorted row for one value to leave and one to enter; either place may be -1 for none.

    Returns the place for the entering value.
    """
    row = series * matrix.shape[1]
    if leaving < 0:
        leaving = known
    if entering < 0:
        entering = known
    if entering > leaving:
        move(matrix, row + leaving, row + leaving + 1, entering - leaving - 1)
        return entering - 1
    move(matrix, row + entering + 1, row + entering, leaving - entering)
    return entering


class Baselines:
    """Trailing medians and IQRs for groups of series that advance together, such as a terminal's P and Q."""

    def __init__(self, window: int, least_known: int) -> None:
        self._windows, self._least_known = empty_windows(window), least_known

    def deviations(
        self, values: FloatArray, group: IntArray, least_spread: FloatArray, cuts: IntArray
    ) -> FloatArray:
        """How many IQRs each value is above the median of its series' earlier ones; NaN while too few are known.

        A group's rows are in time order, and lie between two neighbouring `cuts`.
        """
        self._windows = with_series(self._windows, values.shape[1] * (int(group.max(initial=-1)) + 1))
        found = np.empty_like(values)

        def work(first: int, stop: int) -> None:
            rows = slice(cuts[first], cuts[stop])
            _slide(
                self._windows, self._least_known, values[rows], group[rows], least_spread[rows], found[rows]
            )

        in_threads(work, len(cuts) - 1)
        return found


@compiled
def _slide(
    windows: Windows,
    least_known: int,
    values: FloatArray,
    group: IntArray,
    least_spread: FloatArray,
    found: FloatArray,
) -> None:
    ring, ordered, known, cursor = windows
    width = values.shape[1]
    for row in range(len(values)):
        for column in range(width):
            series, value = group[row] * width + column, values[row, column]
            slot, count = cursor[series], known[series]
            found[row, column] = np.nan
            if count >= least_known:
                spread = _quantile(ordered, series, count, 0.75) - _quantile(ordered, series, count, 0.25)
                found[row, column] = (value - _quantile(ordered, series, count, 0.5)) / max(
                    spread, least_spread[row]
                )
            oldest, ring[series, slot] = ring[series, slot], value
            cursor[series] = slot + 1 if slot + 1 < ring.shape[1] else 0
            leaves, enters = not np.isnan(oldest), not np.isnan(value)
            leaving, entering = ranks(ordered, series, count, oldest, value)
            place = make_room(ordered, series, count, leaving if leaves else -1, entering if enters else -1)
            if enters:
                ordered[series, place] = value
            known[series] = count + enters - leaves


@compiled
def _quantile(ordered: FloatArray, series: int, known: int, share: float) -> float:
    position = share * (known - 1)
    below = int(position)
    low = ordered[series, below]
    return low + (position - below) * (ordered[series, below + 1] - low)
