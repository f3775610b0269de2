"""The first stage: finding steps. It believes nothing about what has happened so far.

What it gives for a tick rests only on a bounded run of ticks up to that one. So time can be cut anywhere and
shared over workers, and the result stays the same.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from . import windows
from .baseline import Topology
from .channels import Ticks
from .clock import Clock
from .learning import Learner, Learnt, least_changes
from .noise import Noise
from .screen import WORTH_A_LOOK, Screen, Screens

_SUSPICIOUS = 1.0  # From this on, later changes do not look back past it.
# While history is shorter than the window, the noise is fitted again each time it grows by this factor.
# With many channels a fit costs more, and a few ticks already tell the variances well.
_EARLY_GROWTH, _EARLY_GROWTH_OF_MANY = 1.6, 3.0
CLEAR_SIGMAS = 4  # A channel shows a step clearly if its own change stands this far out of its noise.
_SWING_VARIANCE = 4.0  # With this, a step is worth a look once its square is twice the swings' variance.


class Step(NamedTuple):
    """Vectors are per unit, with an entry for each of `noise.channels`, which is NaN if it was not read."""

    before_us: int  # The last reading before it.
    started_us: int
    settled_us: int  # The end of the first tick that wholly shows it.
    detected_us: int
    before: FloatArray
    change: FloatArray
    frequency_change_hz: float
    frequency_noise_hz: float
    topologies: tuple[Topology, Topology]  # As announced before it, and after.
    follows_gap: bool
    reporting: windows.Reporting
    clock: Clock
    noise: Noise
    noise_factor: float  # How many times that covariance this change has.


class Found(NamedTuple):
    """Some ticks' scores, which are NaN where there is none, and the steps detected at those ticks."""

    ts_us: IntArray
    scores: FloatArray
    steps: list[Step]
    flow_ratio: float  # Of the active power read to the model's.


def history_needed(clock: Clock, window: int) -> int:
    """How many earlier ticks bear on a tick's result."""
    return window + _ticks_per_fit(clock, window) + 2 * clock.span


class StepFinder:
    def __init__(
        self,
        screens: Screens,
        learner: Learner,
        timeline: Sequence[tuple[int, Topology]],
        clock: Clock,
        window: int,
    ) -> None:
        """`timeline` has each announced topology, after the time from which it holds."""
        self._screens, self._grids, self._clock, self._window = screens, screens.grids, clock, window
        self._least = least_changes(clock, window)
        self._since_us = np.array([since for since, _ in timeline])
        self._topologies = [topology for _, topology in timeline]
        self._learner = learner

    def find(self, ticks: Ticks, first: int) -> Iterator[Found]:
        """For the ticks from row `first` on. The earlier rows are all of history, or `history_needed` of it."""
        clock = self._clock
        state = np.searchsorted(self._since_us, ticks.ts_us, "right") - 1
        strength, clarity = np.full((2, len(state)), np.nan)
        steps: dict[int, Step] = {}
        for start, stop in self._stretches(ticks.number, state):
            since = max(start, first - clock.wait - clock.overlap)  # No earlier tick bears on the results.
            if stop <= since:
                continue
            learnt = self._learn(ticks, state, start)
            if learnt:
                strength[since:stop], clarity[since:stop], measured = self._measure(
                    ticks, state, learnt, start, since, stop
                )
                steps |= measured
            # Each tick reports on the change that ended `wait` ticks earlier, which is now known to have peaked.
            rows = np.arange(max(start, first), stop)
            peaks = [
                steps[row - clock.wait]._replace(detected_us=int(ticks.ts_us[row]))
                for row in rows.tolist()
                if row - clock.wait in steps and _is_peak(clarity, row - clock.wait, clock)
            ]
            steps = {row: step for row, step in steps.items() if row >= stop - clock.wait}
            # The second stage scores the steps. The ticks beside one are no steps themselves, however strong.
            scores = np.minimum(strength[(rows - clock.wait).clip(min=0)], WORTH_A_LOOK) + np.log(
                clock.event_prior
            )
            if len(rows):
                yield Found(ticks.ts_us[rows], scores, peaks, learnt.flow_ratio if learnt else np.nan)

    def _stretches(self, numbers: IntArray, state: IntArray) -> Iterator[tuple[int, int]]:
        """The noise is learnt anew at fixed times, at each switching, and often while history is short."""
        block = numbers // _ticks_per_fit(self._clock, self._window)
        regular = np.flatnonzero((np.diff(block) != 0) | (np.diff(state) != 0)) + 1
        growth = _EARLY_GROWTH_OF_MANY if self._clock.has_many_channels else _EARLY_GROWTH
        early = (self._least + self._clock.span - 1) * growth ** np.arange(20)
        early = early[early < min(self._window + 1, len(numbers))].astype(int)
        return pairwise(np.unique(np.r_[0, regular, early, len(numbers)]).tolist())

    def _learn(self, ticks: Ticks, state: IntArray, start: int) -> Learnt | None:
        if state[start] < 0:  # Before the first grid model.
            return None
        rows = slice(max(start - self._window, 0), start + 1)
        earlier = [self._topologies[number] for number in np.unique(state[rows]) if number >= 0]
        return self._learner.learn(
            ticks.rows(rows),
            _are_switched(state[rows]),
            self._topologies[state[start]],
            earlier,
            self._clock,
            self._least,
        )

    def _measure(
        self, ticks: Ticks, state: IntArray, learnt: Learnt, origin: int, start: int, stop: int
    ) -> tuple[FloatArray, FloatArray, dict[int, Step]]:
        """Each tick's evidence for a step and its clarity, and the steps that may be worth explaining.

        They are of the rows from `start` on, in a stretch that began at `origin`.
        """
        clock, noise, screen = self._clock, learnt.noise, self._screens.of(learnt.noise)
        baseline = self._grids.baseline(noise.topology, noise.channels)
        reach = min(
            self._window, clock.span + 2 * clock.stride * clock.look_back + int(learnt.reporting.holds.max())
        )
        lead = min(start, reach)
        # Angles are unwound from the stretch's start in every run, so that round-off is the same.
        whole = ticks.rows(slice(max(origin - reach, 0), stop))
        values = baseline.meters.per_unit(whole, baseline.network.base_mva)
        found = windows.changes(whole.number, values, learnt.reporting, clock)
        found = windows.Changes(*(part[start - lead - stop :] for part in found))
        ticks, state = ticks.rows(slice(start - lead, stop)), state[start - lead : stop]
        gaps = windows.follow_gaps(ticks.number, learnt.reporting.holds, clock)
        breaks = gaps | _are_switched(state)
        # Where sensors do not report together, some see a switching only at the next tick.
        is_late = np.r_[False, _are_switched(state)[:-1]] & (clock.gap > 0)
        is_broken, change = windows.straddle(breaks | is_late, clock), found.change
        is_judged, filled = windows.are_read(change) & ~is_broken, np.zeros(change.shape)
        filled[is_judged] = screen.filled(change[is_judged])
        factor = _noise_factor(np.ones(len(change)), clock.look_back if learnt.looks_back else 1)
        strength = _strength(filled, factor, is_judged, screen)
        if clock.sees_swings:
            strength /= _unrest(found.levels, filled, screen, clock)
        clarity = _clarity(strength, change, noise, clock)
        if learnt.looks_back:
            # The second round keeps a step that only the first revealed from echoing in the next ticks.
            is_calm, longer = is_judged.copy(), filled
            for row in np.flatnonzero(
                is_broken & ~gaps & windows.are_read(change) & (clock.overlap == 0)
            ).tolist():
                # The look back passes over an announced switching, once that is taken out.
                switched = [
                    self._topologies[number] for number in state[max(row - 1, 0) : row + 1] if number >= 0
                ]
                filled[row] = screen.without(change[row], baseline.switching_patterns(switched))
                is_calm[row] = (
                    _strength(filled[[row]], factor[[row]], np.ones(1, bool), screen)[0] < WORTH_A_LOOK
                )
            counts = np.ones(len(change))
            for _ in range(2):
                is_calm, earlier_counts = is_calm & ~(strength >= _SUSPICIOUS), counts
                longer, counts = windows.looking_back(filled, is_calm, clock)
                factor, is_new = _noise_factor(counts, clock.look_back), counts != earlier_counts
                strength[is_new] = _strength(longer[is_new], factor[is_new], is_judged[is_new], screen)
            change = np.where(is_judged[:, None] & ~np.isnan(change), longer, change)
            factor[~is_judged] = _noise_factor(np.ones(1), clock.look_back)
        # A gap or an announced switching is always handed on, as seen by the windows that lie on either side.
        is_forced = np.isin(
            np.arange(len(change)), np.flatnonzero(breaks) + clock.overlap
        ) & windows.are_read(change)
        frequency, spans_gap, steps = (
            windows.frequency_changes(ticks, clock),
            windows.straddle(gaps, clock),
            {},
        )
        for row in (lead + np.flatnonzero((is_forced | (strength >= WORTH_A_LOOK))[lead:])).tolist():
            last_before = row - clock.stride
            was = self._topologies[state[last_before]]
            if state[last_before] >= 0 and was.model_id == noise.topology.model_id:
                steps[start - lead + row] = Step(
                    *ticks.ts_us[[last_before, last_before + 1, row - clock.width + 1, row]].tolist(),
                    before=found.before[row].copy(),
                    change=change[row].copy(),
                    frequency_change_hz=float(frequency[row]),
                    frequency_noise_hz=learnt.frequency_noise_hz,
                    topologies=(was, noise.topology),
                    follows_gap=bool(spans_gap[row]),
                    reporting=learnt.reporting,
                    clock=clock,
                    noise=noise,
                    noise_factor=float(factor[row]),
                )
        return strength[lead:], clarity[lead:], steps


def _strength(filled: FloatArray, factor: FloatArray, is_judged: BoolArray, screen: Screen) -> FloatArray:
    white = filled @ screen.whitener.T / np.sqrt(factor[:, None])
    return np.where(is_judged, screen.strength(white), np.nan)


def _noise_factor(counts: FloatArray, learnt_count: int) -> FloatArray:
    """The variance of changes from the mean of so many windows, relative to that of the changes learnt from."""
    return (1 + 1 / counts) / (1 + 1 / learnt_count)


def _ticks_per_fit(clock: Clock, window: int) -> int:
    return int(clock.windows_per_fit * window)


def _are_switched(state: IntArray) -> BoolArray:
    return np.diff(state, prepend=state[:1]) != 0


def _unrest(levels: FloatArray, filled: FloatArray, screen: Screen, clock: Clock) -> FloatArray:
    """By how much each change's evidence is divided, so that a step must outweigh the swings in its windows."""
    moves = np.nan_to_num(np.diff(levels, axis=0, prepend=levels[:1]))
    white = filled @ screen.whitener.T
    directions = white / np.linalg.norm(white, axis=1, keepdims=True).clip(min=1e-12)
    variance = windows.scatter(np.cumsum(moves @ screen.whitener.T, axis=0), directions, clock)
    return 1 + np.maximum(variance - clock.width, 0) / _SWING_VARIANCE  # White noise gives half the width.


def _clarity(strength: FloatArray, change: FloatArray, noise: Noise, clock: Clock) -> FloatArray:
    """What is highest where the windows lie wholly on either side of a step.

    Sensors see it at different ticks. So each channel that shows it clearly has a vote, and the loudest no more.
    """
    votes = np.log(np.fmax(change**2 / noise.covariance.diagonal() / CLEAR_SIGMAS**2, 1)).sum(axis=1)
    return np.log(np.maximum(strength, 1)) + (0 if clock.has_frames else votes)


def _is_peak(clarity: FloatArray, row: int, clock: Clock) -> bool:
    """A step that has no clarity, since it is at a gap or a switching, passes too."""
    earlier, later = clarity[max(row - clock.overlap, 0) : row], clarity[row + 1 : row + 1 + clock.wait]
    return not ((earlier >= clarity[row]).any() or (later > clarity[row]).any())
