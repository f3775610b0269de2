"""The gaps and stale values of the view `reading_flags`, for readings that come a stretch of time at once.

Flaws are rare, so each rule first picks the rows that could break it, and looks back from those alone.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .rules import FREEZE_SPAN, LEAST_HOLD_US, LEAST_UNEVEN, LONGEST_STALE, STEPS_KEPT, USUAL_STEPS

_SECOND_US = 1_000_000
_FROZEN_REPEATS = 3
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Odd, so that multiplying by it loses nothing.


class Series(NamedTuple):
    """Readings by series, then time. A series is a terminal's readings with power, or those without."""

    number: IntArray
    ts_us: IntArray
    fingerprint: IntArray  # Of the values.
    may_repeat: BoolArray  # Zeros do not count as repeats.

    def where(self, rows: IntArray) -> "Series":
        return Series(*(column.take(rows) for column in self))


class Flaws(NamedTuple):
    """Rows are numbered as in the `Series` that was given."""

    gap_rows: IntArray
    gap_us: IntArray
    missing_readings: IntArray
    stale_rows: IntArray


def fingerprints(columns: Iterable[FloatArray]) -> IntArray:
    """64 bits for each row's values. Rows that differ in one column always differ, and others all but always."""
    mixed = np.uint64(0)
    for column in columns:
        bits = (column + 0.0).view(np.uint64)  # Adding turns -0 into 0.
        bits ^= mixed
        bits *= _MIXER
        mixed = bits ^ (bits >> np.uint64(32))
    return np.asarray(mixed)


def series_order(number: IntArray, ts_us: IntArray) -> IntArray:
    """The order by series, then time. Most files are in time order, and then a radix sort is enough."""
    narrow = number.astype(np.min_scalar_type(number.max(initial=0)))
    if (ts_us[1:] >= ts_us[:-1]).all():
        return np.argsort(narrow, kind="stable")
    by_time = np.argsort(ts_us, kind="stable")
    return by_time[np.argsort(narrow[by_time], kind="stable")]


class FlawFinder:
    """Takes stretches in time order, and keeps the last readings of each series, which the next one needs."""

    def __init__(self) -> None:
        self._kept = Series._make(np.empty(0, kind) for kind in (np.int32, np.int64, np.uint64, np.bool_))

    def flaws(self, new: Series) -> Flaws:
        places = np.searchsorted(new.number, self._kept.number) + np.arange(len(self._kept.number))
        is_new = np.ones(len(new.number) + len(places), np.bool_)
        is_new[places] = False
        rows = Series(
            *(_merged(own, kept, is_new, places) for own, kept in zip(new, self._kept, strict=True))
        )
        starts = run_starts(rows.number)
        ends = np.append(starts[1:], len(is_new))
        steps = _Steps(rows.ts_us, starts)
        repeats = np.append(False, rows.fingerprint[1:] == rows.fingerprint[:-1]) & rows.may_repeat
        repeats[starts] = False
        gaps, missing = steps.gaps(np.flatnonzero(steps.may_be_gaps() & is_new))
        stale = _stale_rows(np.flatnonzero(repeats), steps)
        needed = STEPS_KEPT + 1 + LONGEST_STALE * repeats[ends - 1]
        self._kept = rows.where(ranges(np.maximum(starts, ends - needed), ends))

        def as_given(found: IntArray) -> IntArray:
            return found - np.searchsorted(places, found)

        return Flaws(as_given(gaps), steps.step_us[gaps], missing, as_given(stale[is_new[stale]]))


def run_starts(*keys: IntArray) -> IntArray:
    """The first row, and each row at which a key changes."""
    return np.flatnonzero(np.append(True, np.logical_or.reduce([key[1:] != key[:-1] for key in keys])))


def ranges(firsts: IntArray, ends: IntArray) -> IntArray:
    """The whole numbers of each range, one range after another."""
    sizes = ends - firsts
    return np.repeat(ends - np.cumsum(sizes), sizes) + np.arange(sizes.sum())


def _merged(own: np.ndarray, kept: np.ndarray, is_new: BoolArray, places: IntArray) -> np.ndarray:
    column = np.empty(len(is_new), own.dtype)
    column[is_new], column[places] = own, kept
    return column


class _Steps:
    """The time from each reading's predecessor in its series, which is 0 for a series' first."""

    def __init__(self, ts_us: IntArray, starts: IntArray) -> None:
        self._ts_us, self._starts = ts_us, starts
        self.step_us = np.zeros_like(ts_us)
        np.subtract(ts_us[1:], ts_us[:-1], out=self.step_us[1:])
        self.step_us[starts] = 0

    def earlier_count(self, rows: IntArray) -> IntArray:
        return rows - self._starts[np.searchsorted(self._starts, rows, "right") - 1]

    def may_be_gaps(self) -> BoolArray:
        """A gap is over 1.5 times its series' shortest step, or else it is the first step."""
        # Less 1 and unsigned, a series' opening 0 is the greatest number, and is passed over.
        shortest = np.minimum.reduceat((self.step_us - 1).view(np.uint64), self._starts).view(np.int64) + 1
        sizes = np.diff(self._starts, append=len(self.step_us))
        may_be = self.step_us > np.repeat(3 * shortest // 2, sizes)
        may_be[self._starts[sizes > 1] + 1] = True
        return may_be

    def gaps(self, rows: IntArray) -> tuple[IntArray, IntArray]:
        """Those of the rows that follow a gap, and how many readings each gap lacks."""
        step, usual = self.step_us[rows], self._usual(rows)
        holds = self.by_exception(rows, usual)
        is_gap = np.where(holds, step > LEAST_HOLD_US, 2 * step > 3 * usual)
        doubtful = np.flatnonzero(holds & is_gap)
        is_gap[doubtful] = step[doubtful] > 3 * self._longest_before(rows[doubtful])
        return rows[is_gap], np.floor(step[is_gap] / usual[is_gap] - 0.5).astype(np.int64)

    def by_exception(self, rows: IntArray, usual: IntArray | None = None) -> BoolArray:
        usual = self._usual(rows) if usual is None else usual
        is_round = (usual % _SECOND_US == 0) & (self._ts_us[rows] % np.gcd(usual, 60 * _SECOND_US) == 0)
        holds = usual >= _SECOND_US
        on_time = np.flatnonzero(holds & is_round)
        step_count = np.minimum(self.earlier_count(rows[on_time]), STEPS_KEPT)
        holds[on_time] = self.uneven_count(rows[on_time]) >= np.maximum(step_count / 3, LEAST_UNEVEN)
        return holds

    def uneven_count(self, rows: IntArray) -> IntArray:
        if not len(rows):
            return rows
        step, before = self.step_us[1:], self.step_us[:-1]
        is_uneven = ((2 * step > 3 * before) | (3 * step < 2 * before)) & (step > 0) & (before > 0)
        so_far = np.append(0, np.cumsum(is_uneven))
        return so_far[rows] - so_far[rows - np.minimum(self.earlier_count(rows), STEPS_KEPT)]

    def _usual(self, rows: IntArray) -> IntArray:
        """The lower median of each row's step and those just before it."""
        sizes, back = np.minimum(self.earlier_count(rows), USUAL_STEPS), np.arange(USUAL_STEPS)
        recent = self.step_us.take(rows[:, None] - back, mode="clip")
        recent[back >= sizes[:, None]] = np.iinfo(np.int64).max
        recent.sort(axis=1)
        return recent[np.arange(len(rows)), (sizes - 1) // 2]

    def _longest_before(self, rows: IntArray) -> IntArray:
        firsts, longest = rows - self.earlier_count(rows), np.zeros(len(rows), np.int64)
        for back in range(1, STEPS_KEPT + 1):
            np.maximum(longest, self.step_us[np.maximum(rows - back, firsts)], out=longest)
        return longest


def _stale_rows(repeats: IntArray, steps: _Steps) -> IntArray:
    """`repeats` are the rows whose values equal those before."""
    if not len(repeats):
        return repeats
    runs = run_starts(repeats - np.arange(len(repeats)))
    firsts, ends = repeats[runs], repeats[np.append(runs[1:], len(repeats)) - 1] + 1
    frozen = firsts + _FROZEN_REPEATS - 1
    had_changed = np.append(True, frozen[1:] - ends[:-1] >= FREEZE_SPAN - 1)
    freezes = (frozen < ends) & had_changed
    frozen, ends = frozen[freezes], ends[freezes]
    freezes = steps.earlier_count(frozen) >= FREEZE_SPAN
    frozen, ends = frozen[freezes], ends[freezes]
    freezes = ~(steps.by_exception(frozen) & (steps.uneven_count(frozen) > 0))
    return ranges(frozen[freezes], np.minimum(ends, frozen + LONGEST_STALE)[freezes])
