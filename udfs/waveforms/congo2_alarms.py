"""From a stream of phase change scores to alarms, and from alarms to changes."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import BoolArray, FloatArray, IntArray
from .congo2 import Central
from .congo2_network import Network
from .layout import Chunk
from .subspaces import Windows

_AVERAGE_WEIGHT = 0.2  # The newest score's weight in the exponential moving average.
_NOISE_CYCLES = 8  # The noise level is the score's peak over this many trailing cycles.
_FEWEST_PEAKS, _MOST_PEAKS = 8, 32  # How many such peaks of earlier stretches give the usual noise level.
_WARM_UP_CYCLES = 1.5  # No alarm is raised until the noise level rests on this much history.
_LEAST_NOISE = 1e-9  # Else a noise-free simulation would alarm on its round-off.


@dataclass(frozen=True)
class Scores:
    """One entry per window."""

    offsets_s: FloatArray
    pc: FloatArray
    average: FloatArray
    clearance: FloatArray  # The score over its trailing peak. NaN during the warm-up.
    is_alarm: BoolArray
    contributions: FloatArray  # Windows by sensors.


@dataclass
class Change:
    """Alarms that follow each other within a cycle."""

    detected_s: float
    last_s: float
    clearance: float
    weighted_contributions: FloatArray


def warm_up_cycles(windows: Windows) -> float:
    return _WARM_UP_CYCLES + 1.5 * windows.length / windows.period


def score_windows(
    chunks: Iterable[Chunk], scorer: Central | Network, windows: Windows, ratio: float, threshold: float
) -> Iterator[Scores]:
    # The latest half window is left out of the noise level, so that a change does not raise its own threshold.
    gap = max(windows.length // windows.hop // 2, 1)
    memory = round(_NOISE_CYCLES * windows.period / windows.hop) + gap
    warm_up = round(_WARM_UP_CYCLES * windows.period / windows.hop) + gap
    history, last_average, done = np.zeros(memory), None, 0
    pending, next_end = np.empty(0), (windows.length + windows.hop) * windows.factor - 1
    stride, usual = windows.hop * windows.factor, _UsualPeak(memory - gap)
    for offsets, samples in chunks:
        pending = np.concatenate([pending, offsets])
        pc, contributions = scorer.advance(samples)
        if not len(pc):
            continue
        ends = next_end + stride * np.arange(len(pc))
        offsets_s, pending, next_end = pending[ends], pending[ends[-1] + 1 :], stride - 1
        average = _moving_average(pc, pc[0] if last_average is None else last_average)
        history = np.concatenate([history[-memory:], pc])
        noise = sliding_window_view(history, memory - gap)[: len(pc)].max(axis=1)
        age = done + np.arange(len(pc))
        # The peak of a short history understates the noise.
        noise = np.maximum(noise * np.maximum(memory / np.maximum(age, 1), 1), usual.at(age, noise))
        clearance = np.where(age >= warm_up, pc / np.maximum(noise, _LEAST_NOISE), np.nan)
        yield Scores(
            offsets_s, pc, average, clearance, (pc > ratio * average) & (clearance > threshold), contributions
        )
        last_average, done = average[-1], done + len(pc)


class _UsualPeak:
    """The upper quartile of earlier peaks. With few channels, the latest alone is now and then far too low."""

    def __init__(self, spacing: int) -> None:
        self._spacing, self._level = spacing, 0.0
        self._peaks: deque[float] = deque(maxlen=_MOST_PEAKS)

    def at(self, ages: IntArray, trailing_peaks: FloatArray) -> FloatArray:
        levels = np.full(len(ages), self._level)
        for window in np.flatnonzero((ages + 1) % self._spacing == 0):
            self._peaks.append(float(trailing_peaks[window]))
            if len(self._peaks) >= _FEWEST_PEAKS:
                self._level = levels[window:] = sorted(self._peaks)[len(self._peaks) * 3 // 4 - 1]
        return levels


def _moving_average(values: FloatArray, level: float) -> FloatArray:
    # A loop over a thousand windows a second costs less than importing scipy.signal.
    averages = []
    for value in values.tolist():
        level += _AVERAGE_WEIGHT * (value - level)
        averages.append(level)
    return np.array(averages)


def extend_changes(changes: list[Change], scores: Scores, cycle_s: float) -> None:
    for window in np.flatnonzero(scores.is_alarm):
        at_s = float(scores.offsets_s[window])
        if not changes or at_s - changes[-1].last_s > cycle_s:
            changes.append(Change(at_s, at_s, 0.0, np.zeros(scores.contributions.shape[1])))
        change = changes[-1]
        change.last_s, change.clearance = at_s, max(change.clearance, float(scores.clearance[window]))
        change.weighted_contributions += scores.pc[window] * scores.contributions[window]
