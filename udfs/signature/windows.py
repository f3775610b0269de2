"""The change at each tick: the mean of the latest few ticks, less the mean of a few before them."""

from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .channels import Meters, Ticks
from .clock import Clock

_PATCHY = 0.03  # A channel that lacks more than this share of its ticks is patchy.
_SKIPPED_SCANS = 0.25  # A sensor that leaves out more of its scans than this is not merely losing rows.


class Changes(NamedTuple):
    """Rows are the ticks at which the later window ends. NaN where a channel was not read on both sides."""

    levels: FloatArray  # Each tick's values, as held.
    before: FloatArray
    change: FloatArray


class Reporting(NamedTuple):
    """How each channel is reported."""

    holds: IntArray  # For how many ticks its last value stands in for a reading.
    lags: BoolArray  # Whether it is scanned so seldom that a window's mean may show only a part of a step.
    is_patchy: BoolArray  # Whether it is so often absent that a mean must do with the ticks that it has.
    is_angle: BoolArray
    deadband: FloatArray  # How far a held power may move without being reported.


def reporting(numbers: IntArray, values: FloatArray, meters: Meters, clock: Clock) -> Reporting:
    """A sensor that reports by exception is silent because nothing has changed, so its values are held.

    A lost row says nothing, and nor does the silence of a sensor that may not be scanned within a window.
    """
    habits = [
        _habit(
            [
                np.diff(numbers[is_read])
                for is_read in ~np.isnan(values[:, (meters.sensor == sensor) & meters.is_power].T)
            ]
        )
        for sensor in range(meters.sensor.max() + 1)
    ]
    scan, longest, by_exception = np.array(habits, np.int64).T
    # One that has had no news shows only its integrity polls, which come as often as the others'.
    is_idle = np.isin(scan, longest[(by_exception == 1) & (scan == 1)])
    is_held = is_idle | ((by_exception == 1) | (scan > 1)) & (scan <= clock.width)
    # Silent for twice as long as usual, it has lost its link. Its voltage is sent only along with its powers.
    holds = (2 * longest * is_held)[meters.sensor] * meters.is_power
    lags = (is_held & ~is_idle & (scan > 1))[meters.sensor]
    levels = _held(numbers, values, holds)
    # A reading is news if it comes before the integrity poll was due.
    is_news = (
        ~np.isnan(values[1:])
        & ~np.isnan(_held(numbers, values, (holds // 2 - 3).clip(min=0))[:-1])
        & (holds > 0)
    )
    deadband = _deadbands(levels, is_news, meters) * (holds > 0)
    return Reporting(
        holds, lags, np.isnan(levels).mean(axis=0) > _PATCHY, meters.quantity == "angle", deadband
    )


def _deadbands(levels: FloatArray, is_news: BoolArray, meters: Meters) -> FloatArray:
    """From the smallest moves that were reported as news, in MW and as a share of the flow, over all sensors."""
    if not is_news.any():
        return np.zeros(levels.shape[1])
    firsts = np.flatnonzero(np.diff(meters.terminal, prepend=-1))
    moves, sizes = (
        np.sqrt(np.add.reduceat(np.nan_to_num(own) ** 2, firsts, axis=1))[:, meters.terminal]
        for own in (np.diff(levels, axis=0), levels[:-1])
    )
    least, share = np.quantile([moves[is_news], moves[is_news] / sizes[is_news].clip(min=1e-9)], 0.05, axis=1)
    return np.maximum(least, share * sizes[-1])


def _habit(terminals: list[IntArray]) -> tuple[int, int, bool]:
    """From the ticks between a sensor's readings: its scan, its usual longest silence, and if it is by exception."""
    terminals = [intervals for intervals in terminals if len(intervals)]
    if not terminals:
        return 1, 1, False
    pooled, longest = np.concatenate(terminals), int(max(np.quantile(own, 0.9) for own in terminals))
    if 2 * pooled.min() > longest:
        return int(np.median(pooled)), longest, False
    scan = int(np.gcd.reduce(pooled))
    return scan, longest, any((own > scan).mean() > _SKIPPED_SCANS for own in terminals)


def changes(numbers: IntArray, values: FloatArray, reporting: Reporting, clock: Clock) -> Changes:
    levels = _held(numbers, values, reporting.holds)
    levels[:, reporting.is_angle] = _unwound(levels[:, reporting.is_angle])
    after = _trailing_means(levels, clock.width, reporting.is_patchy)
    before = _delayed(after, clock.stride)
    return Changes(levels, before, after - before)


def looking_back(change: FloatArray, is_calm: BoolArray, clock: Clock) -> tuple[FloatArray, FloatArray]:
    """Each change from the mean of several earlier windows, as far back as all was calm, and how many those are.

    That has less noise than a change from one window, and more drift.
    """
    counts, total, since = np.ones(len(change)), change.copy(), change.copy()
    reaches = np.ones(len(change), bool)
    for number in range(1, clock.look_back):
        reaches &= _delayed(1.0 * is_calm, number * clock.stride) == 1
        since += _delayed(change, number * clock.stride)
        total[reaches] += since[reaches]
        counts += reaches
    return total / counts[:, None], counts


def frequency_changes(ticks: Ticks, clock: Clock) -> FloatArray:
    means = _trailing_means(ticks.frequency_hz[:, None], clock.width)[:, 0]
    return means - _delayed(means, clock.stride)


def are_read(change: FloatArray) -> BoolArray:
    """Which changes have at least a third of their channels."""
    return np.isnan(change).mean(axis=1) <= 2 / 3


def follow_gaps(numbers: IntArray, holds: IntArray, clock: Clock) -> BoolArray:
    """Which ticks come after some with no reading at all. Holding is no gap, and a mean can do without one tick."""
    longest = max(int(np.median(holds)), min(clock.width, 2))
    return np.diff(numbers, prepend=numbers[:1]) > longest


def straddle(breaks: BoolArray, clock: Clock) -> BoolArray:
    """Which ticks' windows have a break, such as a gap, between their first tick and their last."""
    count = np.cumsum(breaks).astype(float)
    return count != _delayed(count, clock.span - 1)


def scatter(levels: FloatArray, directions: FloatArray, clock: Clock) -> FloatArray:
    """For each tick, the variance of the values within its two windows, along that tick's direction."""
    ages = [*range(clock.width), *range(clock.stride, clock.span)]
    along = np.array([np.einsum("tc,tc->t", _delayed(levels, age), directions) for age in ages])
    return along.reshape(2, clock.width, -1).var(axis=1).mean(axis=0)


def _held(numbers: IntArray, values: FloatArray, holds: IntArray) -> FloatArray:
    if not holds.any():
        return values.copy()
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))[:, None]), axis=0)
    return np.where(numbers[:, None] - numbers[last] <= holds, np.take_along_axis(values, last, 0), np.nan)


def _unwound(angles: FloatArray) -> FloatArray:
    """Angles turn together as the frequency drifts, and wrap. This keeps only how they move apart."""
    unwound, offsets = np.full(angles.shape, np.nan), np.full(angles.shape[1], np.nan)
    for row, read in enumerate(angles if angles.size else ()):
        moved = np.exp(1j * (read - offsets))
        turn = np.nansum(moved) or 1.0
        unwound[row] = np.where(np.isnan(offsets), read - np.angle(turn), offsets + np.angle(moved / turn))
        offsets = np.where(np.isnan(read), offsets, unwound[row])
    return unwound


def _trailing_means(values: FloatArray, width: int, is_patchy: BoolArray | bool = True) -> FloatArray:
    """A mean that lacks a tick no longer moves with the others, so only a patchy channel's may."""
    if width == 1:
        return values
    padded = np.pad(values, ((width - 1, 0), (0, 0)), constant_values=np.nan)
    is_read, filled = ~np.isnan(padded), np.nan_to_num(padded)
    counts, totals = np.zeros((2, *values.shape))
    for first in range(width):
        counts += is_read[first : first + len(values)]
        totals += filled[first : first + len(values)]
    return totals / np.where(counts >= np.where(is_patchy, 1, width), counts, np.nan)


def _delayed(values: FloatArray, ticks: int) -> FloatArray:
    return np.concatenate([np.full((ticks, *values.shape[1:]), np.nan), values])[: len(values)]
