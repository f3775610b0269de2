"""Exact quartiles of a sliding window, at a cost per step that does not grow with the window.

A block of new values is sorted once, together with the window before it. The values in the window then form
a linked list in that order. As one leaves and one enters, each quartile moves along the list by one link at most.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads
from .radix_sort import known_in_order

# A block's length, in windows. Each block sorts one window again, but a long one falls out of the cache.
_BLOCK_WINDOWS = 4
_BEFORE, _ITSELF, _AFTER = 0, 1, 2  # The columns of `links`, so that a move of -1, 0 or 1 needs no branch.


class Baselines:
    """Trailing medians and IQRs for groups of series that advance together, such as a terminal's P and Q."""

    def __init__(self, window: int, least_known: int) -> None:
        self._past, self._least_known = np.empty((0, window)), least_known

    def deviations(
        self, values: FloatArray, group: IntArray, least_spread: FloatArray, cuts: IntArray
    ) -> FloatArray:
        """How many IQRs each value is above the median of its series' earlier ones; NaN while too few are known.

        A group's rows are in time order, and lie between two neighbouring `cuts`.
        """
        self._past = grown(self._past, values.shape[1] * (int(group.max(initial=-1)) + 1), np.nan)
        found = np.empty_like(values)

        def work(first: int, stop: int) -> None:
            rows = slice(cuts[first], cuts[stop])
            _by_series(
                self._past, self._least_known, values[rows], group[rows], least_spread[rows], found[rows]
            )

        in_threads(work, len(cuts) - 1)
        return found


@compiled
def _by_series(
    past: FloatArray,
    least_known: int,
    values: FloatArray,
    group: IntArray,
    least_spread: FloatArray,
    found: FloatArray,
) -> None:
    """`past` has each series' last window of values, oldest first."""
    width, window = values.shape[1], past.shape[1]
    order, starts = _rows_by_group(group, len(past) // width)
    for own in range(len(starts) - 1):
        for first in range(starts[own], starts[own + 1], _BLOCK_WINDOWS * window):
            rows = order[first : min(first + _BLOCK_WINDOWS * window, starts[own + 1])]
            series = np.empty(window + len(rows))
            for column in range(width):
                for step in range(window):
                    series[step] = past[own * width + column, step]
                for step in range(len(rows)):
                    series[np.uint64(window + step)] = values[rows[step], column]
                median, iqr = _trailing_quartiles(series, window, least_known)
                for step in range(len(rows)):
                    row = rows[step]
                    found[row, column] = (values[row, column] - median[step]) / max(
                        iqr[step], least_spread[row]
                    )
                for step in range(window):
                    past[own * width + column, step] = series[np.uint64(len(rows) + step)]


@compiled
def _rows_by_group(group: IntArray, groups: int) -> tuple[IntArray, IntArray]:
    """A stable counting sort. Group k has the rows `order[starts[k] : starts[k + 1]]`."""
    starts = np.zeros(groups + 2, np.int64)
    for own in group:
        starts[own + 2] += 1
    for own in range(groups):
        starts[own + 2] += starts[own + 1]
    order = np.empty(len(group), np.uint32)
    for row, own in enumerate(group):
        order[starts[own + 1]] = row
        starts[own + 1] += 1
    return order, starts[:-1]


@compiled
def _trailing_quartiles(series: FloatArray, window: int, least_known: int) -> tuple[FloatArray, FloatArray]:
    """The median and IQR of the `window` values before each of the later ones.

    A value's node is its rank from 1, or 0 if it is NaN. Node 0 and the last are the list's ends.
    """
    order = known_in_order(series)
    end = len(order) + 1
    node_of, value = np.zeros(len(series), np.uint32), np.zeros(end + 1)
    links, listed = np.zeros((end + 1, 3), np.uint32), np.zeros(end // 64 + 1, np.uint64)
    members, count = np.zeros(window + 2, np.uint32), 0
    for rank in range(len(order)):
        node_of[order[rank]], value[rank + 1], links[rank + 1, _ITSELF] = (
            rank + 1,
            series[order[rank]],
            rank + 1,
        )
        members[np.uint64(count + 1)] = rank + 1
        count += order[rank] < window
    members[count + 1] = end
    for index in range(count + 1):
        before, after = members[index], members[index + 1]
        links[before, _AFTER], links[after, _BEFORE] = after, before
        listed[after >> 6] |= _bit(after)
    low, middle, high = (
        members[_rank(1, count) + 1],
        members[_rank(2, count) + 1],
        members[_rank(3, count) + 1],
    )
    median, iqr = np.empty(len(series) - window), np.empty(len(series) - window)
    for step in range(len(median)):
        median[step] = _quartile(value, links, middle, 2, count) if count >= least_known else np.nan
        iqr[step] = _quartile(value, links, high, 3, count) - _quartile(value, links, low, 1, count)
        leaving, entering = node_of[step], node_of[np.uint64(step + window)]
        earlier, successor = count, np.uint32(0)
        if leaving:
            before, successor = links[leaving, _BEFORE], links[leaving, _AFTER]
            links[before, _AFTER], links[successor, _BEFORE] = successor, before
            listed[leaving >> 6] ^= _bit(leaving)
            count -= 1
        if entering:
            after = _next_listed(listed, entering)
            before = links[after, _BEFORE]
            links[entering, _BEFORE], links[entering, _AFTER] = before, after
            links[before, _AFTER] = links[after, _BEFORE] = entering
            listed[entering >> 6] |= _bit(entering)
            count += 1
        low = _moved(links, low, _rank(1, count) - _rank(1, earlier), leaving, successor, entering)
        middle = _moved(links, middle, _rank(2, count) - _rank(2, earlier), leaving, successor, entering)
        high = _moved(links, high, _rank(3, count) - _rank(3, earlier), leaving, successor, entering)
    return median, iqr


@compiled
def _rank(quarters: int, count: int) -> int:
    """The rank, from 0, of the value at or just below that quartile."""
    return quarters * (count - 1) >> 2


@compiled
def _quartile(value: FloatArray, links: IntArray, node: int, quarters: int, count: int) -> float:
    return value[node] + (quarters * (count - 1) & 3) / 4 * (value[links[node, _AFTER]] - value[node])


@compiled
def _moved(links: IntArray, node: int, rise: int, leaving: int, successor: int, entering: int) -> int:
    """The node whose rank is `rise` more than this one's was, now that one value has left and one has entered."""
    move = rise + ((leaving > 0) & (leaving < node))
    node = successor if node == leaving else node
    return links[node, np.uint64(_ITSELF + move - ((entering > 0) & (entering < node)))]


@compiled
def _bit(node: int) -> np.uint64:
    return np.uint64(1) << np.uint64(node & 63)


@compiled
def _next_listed(listed: IntArray, node: int) -> np.uint32:
    word = np.uint64(node >> 6)
    bits = listed[word] & ~(_bit(node) - np.uint64(1))
    while not bits:
        word += np.uint64(1)
        bits = listed[word]
    return np.uint32(np.uint64(64) * word + trailing_zeros(bits))  # pyright: ignore[reportCallIssue]
