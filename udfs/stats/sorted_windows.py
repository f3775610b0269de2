"""Sliding windows that stay sorted, for quantiles whose weights change from step to step.

A window is kept twice: as a ring in arrival order, with NaN for unknown values, and sorted.
A step is two binary searches and one block move, which is quicker than a tree up to thousands of values.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import FloatArray, IntArray, compiled, grown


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
