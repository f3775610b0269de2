"""Trailing medians and IQRs in which a past tick weighs by how near its topology is to the present one.

All ticks of one topology share a weight, so each window stays sorted and carries its values' topologies along.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray, IntArray, compiled, grown, in_threads
from ..stats.sorted_windows import Windows, empty_windows, make_room, ranks, with_series
from ..stats.weights import ROUND_OFF, zero_level

# These equal the constants in sql/functions/dynwatch_deviation.sql, which explains them.
MEAN_DISTANCE = 0.5
LEAST_TICKS = 16
WIDENING = 3.0
PLAIN_SHARE = 0.7
_BLOCK = 16  # Weights are summed in blocks of this many, which is faster than one running sum.


class Past(NamedTuple):
    """Topologies, their global distances from the present one, and a row of own distances per group."""

    topology: IntArray
    overall: FloatArray
    distance: FloatArray


class _History(NamedTuple):
    windows: Windows
    ordered_topology: IntArray  # Beside each sorted value.
    ring_topology: IntArray  # Each group's window of ticks, with -1 for none yet.


class TopologyBaselines:
    """For groups of `width` series that advance together, such as a terminal's P and Q."""

    def __init__(self, window: int, width: int, least_known: int, recent_ticks: int = 0) -> None:
        empty = np.empty((0, window), np.int32)
        self._history = _History(empty_windows(window), empty, empty)
        self._width, self._counts = width, (least_known, recent_ticks)

    def remembered(self) -> IntArray:
        """The topologies that some window still holds."""
        return np.flatnonzero(np.bincount(self._history.ring_topology.ravel() + 1)[1:])

    def deviations(
        self, values: FloatArray, group: IntArray, least_spread: FloatArray, present: int, past: Past
    ) -> FloatArray:
        """How many IQRs each value is above its series' median, for rows in time order and of one topology.

        A group's first row in a topology shows the announced change. It is NaN, and stays out of the baseline.
        """
        groups, (windows, ordered, ring) = len(past.distance), self._history
        series = groups * self._width
        self._history = _History(
            with_series(windows, series), grown(ordered, series, 0), grown(ring, groups, -1)
        )
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(groups + 1))
        found = np.empty_like(values)
        rows = _Rows(values, least_spread, found, order, starts)
        in_threads(
            lambda first, stop: _slide(self._history, *self._counts, rows, first, stop, present, past),
            groups,
        )
        return found


class _Rows(NamedTuple):
    values: FloatArray
    least_spread: FloatArray
    found: FloatArray
    order: IntArray  # By group.
    starts: IntArray


@compiled
def _slide(
    history: _History,
    least_known: int,
    recent_ticks: int,
    rows: _Rows,
    first: int,
    stop: int,
    present: int,
    past: Past,
) -> None:
    (ring, ordered, known, cursor), topology, ring_topology = history
    values, least_spread, found, order, starts = rows
    width, window = values.shape[1], ring.shape[1]
    held, weights = np.zeros((2, past.topology.max() + 1))
    counts, sums = np.empty(len(past.topology)), np.empty(window // _BLOCK + 1)
    recent = np.empty(recent_ticks)
    for group in range(first, stop):
        nearest = np.argsort(past.distance[group])
        by_distance = Past(past.topology[nearest], past.overall[nearest], past.distance[group][nearest])
        held[:] = 0
        for code in ring_topology[group]:
            if code >= 0:
                held[code] += 1
        for row in order[starts[group] : starts[group + 1]]:
            slot = cursor[width * group]
            switched, oldest_topology = ring_topology[group, slot - 1] != present, ring_topology[group, slot]
            widening = 1 + WIDENING / np.sqrt(_weigh(by_distance, held, counts, weights))
            for column in range(width):
                series, value = width * group + column, np.nan if switched else values[row, column]
                count, enters = known[series], not np.isnan(value)
                found[row, column] = np.nan
                if enters and count >= least_known:
                    low, median, high = _quartiles(ordered, topology, series, count, weights, sums)
                    plain = ordered[series, (3 * count - 1) // 4] - ordered[series, (count - 1) // 4]
                    spread = max(widening * (high - low), PLAIN_SHARE * plain, least_spread[row])
                    seen = 0
                    for back in range(2, recent_ticks + 2):
                        if ring_topology[group, slot - back] == present and not np.isnan(
                            ring[series, slot - back]
                        ):
                            recent[seen] = 2 * abs(ring[series, slot - back] - median)
                            seen += 1
                    spread = _raised_to_median(spread, recent, seen)
                    found[row, column] = (value - median) / spread
                oldest, ring[series, slot] = ring[series, slot], value
                cursor[series] = slot + 1 if slot + 1 < window else 0
                leaves = not np.isnan(oldest)
                leaving, entering = ranks(ordered, series, count, oldest, value)
                # An equal value may be another's.
                while leaves and topology[series, leaving] != oldest_topology:
                    leaving += 1
                leaving, entering = leaving if leaves else -1, entering if enters else -1
                make_room(ordered, series, count, leaving, entering)
                place = make_room(topology, series, count, leaving, entering)
                if enters:
                    ordered[series, place], topology[series, place] = value, present
                known[series] = count + enters - leaves
            if oldest_topology >= 0:
                held[oldest_topology] -= 1
            held[present] += 1
            ring_topology[group, slot] = present


@compiled
def _raised_to_median(least: float, values: FloatArray, count: int) -> float:
    """The upper median of the first `count` values, or `least` if that is more."""
    for candidate in range(count):
        if values[candidate] > least:
            as_large = 0
            for other in range(count):
                as_large += values[other] >= values[candidate]
            if 2 * as_large >= count:
                least = values[candidate]
    return least


@compiled
def _weigh(past: Past, held: FloatArray, counts: FloatArray, weights: FloatArray) -> float:
    """Set each topology's weight per tick, with 1 for the present one, and return all ticks' sum."""
    total = overall = 0.0
    for index, topology in enumerate(past.topology):
        counts[index] = held[topology]
        total += counts[index]
        overall += counts[index] * past.overall[index]
    level = (
        zero_level(past.distance, counts, overall / total / MEAN_DISTANCE, LEAST_TICKS) if overall else np.inf
    )
    effective = 0.0
    for index, topology in enumerate(past.topology):
        weights[topology] = max(1 - past.distance[index] / level, 0.0)
        effective += counts[index] * weights[topology]
    return effective


@compiled
def _quartiles(
    ordered: FloatArray, topology: IntArray, series: int, known: int, weights: FloatArray, sums: FloatArray
) -> tuple[float, float, float]:
    total = 0.0
    # Sums of blocks do not wait on each other, as one running sum would.
    for block in range(known // _BLOCK):
        part = 0.0
        for index in range(_BLOCK):
            part += weights[np.uint32(topology[series, np.uint64(block * _BLOCK + index)])]
        total += part
        sums[block] = total
    for index in range(known - known % _BLOCK, known):
        total += weights[topology[series, index]]
    if total <= 0:
        return np.nan, np.nan, np.nan
    low = _place(topology, series, known, weights, sums, (0.25 - ROUND_OFF) * total)
    median = _place(topology, series, known, weights, sums, (0.5 - ROUND_OFF) * total)
    high = _place(topology, series, known, weights, sums, (0.75 - ROUND_OFF) * total)
    return ordered[series, low], ordered[series, median], ordered[series, high]


@compiled
def _place(
    topology: IntArray, series: int, known: int, weights: FloatArray, sums: FloatArray, target: float
) -> int:
    block = 0
    for index in range(known // _BLOCK):
        block += sums[np.uint64(index)] < target
    running = sums[block - 1] if block else 0.0
    for index in range(block * _BLOCK, known):
        running += weights[np.uint32(topology[series, np.uint64(index)])]
        if running >= target:
            return index
    return known - 1
