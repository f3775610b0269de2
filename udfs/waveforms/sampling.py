"""Turning a record with any clock into stretches of evenly spaced samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..arrays import BoolArray, FloatArray
from .layout import Chunk, Samples

LONGEST_STEP_S = 1 / 380  # About eight samples to a cycle at 50 Hz.
_ROUNDING_S = 2.5e-6  # Time stamps in whole microseconds make even steps differ by this much.
# A rate is judged by the median of this many steps, so that one odd time stamp does not count.
_SUSTAINED = 15
_RATE_CHANGE = 1.2  # From one step to the next. Jitter and tracking of the line frequency are far less.
_MOST_RATE_CHANGES = 1000  # Bounds the list for a record whose time stamps are erratic.
_MOST_FILLED = 4  # Samples analysed for each recorded, so that gaps between bursts cannot fill the memory.


@dataclass
class Stretch:
    """Samples with no step between them that is too long to follow a waveform across."""

    first_s: float
    last_s: float
    steps: int = 0
    shortest_s: float = np.inf
    longest_s: float = 0.0
    finest_sustained_s: float = np.inf
    coarsest_sustained_s: float = 0.0
    rate_changes_s: list[float] = field(default_factory=list)
    last_step_s: float = np.nan

    @property
    def is_even(self) -> bool:
        """True also for a relay that follows the line frequency, whose cycles keep their sample count."""
        return self.longest_s - self.shortest_s <= max(0.05 * self.shortest_s, _ROUNDING_S)

    @property
    def rate_hz(self) -> float:
        """The rate at which it is analysed: the lowest, if it has several."""
        mean_hz = self.steps / (self.last_s - self.first_s)
        return mean_hz if self.is_even else min(1 / self.coarsest_sustained_s, _MOST_FILLED * mean_hz)

    @property
    def highest_rate_hz(self) -> float:
        return self.rate_hz if self.is_even else 1 / self.finest_sustained_s

    def is_at_rate_change(self, at_s: float) -> bool:
        """Recorders disagree by a sample on where a new rate begins, so the waveform may jump there."""
        return any(abs(at_s - change_s) <= 3 / self.rate_hz for change_s in self.rate_changes_s)

    def extend(self, offsets: FloatArray) -> None:
        """Add samples, the first of which is the last so far."""
        steps = np.diff(offsets)
        width = min(_SUSTAINED, len(steps))
        self.last_s, self.steps = float(offsets[-1]), self.steps + len(steps)
        self.shortest_s = min(self.shortest_s, float(steps.min()))
        self.longest_s = max(self.longest_s, float(steps.max()))
        earlier, self.last_step_s = np.append(self.last_step_s, steps[:-1]), float(steps[-1])
        changes = np.maximum(steps, earlier) > _RATE_CHANGE * np.minimum(steps, earlier) + _ROUNDING_S
        self.rate_changes_s += offsets[:-1][changes][: _MOST_RATE_CHANGES - len(self.rate_changes_s)].tolist()
        if width == _SUSTAINED or not self.coarsest_sustained_s:
            usual = np.median(steps[: len(steps) // width * width].reshape(-1, width), axis=1)
            self.finest_sustained_s = min(self.finest_sustained_s, float(usual.min()))
            self.coarsest_sustained_s = max(self.coarsest_sustained_s, float(usual.max()))


def find_stretches(blocks: Iterable[FloatArray]) -> list[Stretch]:
    """The stretches in a record's offsets, which come in blocks.

    A sample beside a long step is in none. Slow parts often hold RMS or peak values, and it may be one of those.
    """
    found: list[Stretch] = []
    for offsets, is_fast in _with_neighbours(blocks):
        edges = np.flatnonzero(np.diff(is_fast, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            if stop - first > 1:
                if not found or found[-1].last_s != offsets[first]:
                    found.append(Stretch(float(offsets[first]), float(offsets[first])))
                found[-1].extend(offsets[first:stop])
            if found and stop < len(offsets) and found[-1].last_s == offsets[stop - 1]:
                found[-1].rate_changes_s.append(found[-1].last_s)
    return found


def _with_neighbours(blocks: Iterable[FloatArray]) -> Iterator[tuple[FloatArray, BoolArray]]:
    """Runs of offsets that overlap by one, and whether the steps on both sides of each are short."""
    held = np.array([np.nan])  # The record's ends have no step beyond them.
    for block in chain(blocks, [held]):
        offsets = np.concatenate([held, block])
        is_long = np.diff(offsets) > LONGEST_STEP_S
        yield offsets[1:-1], ~(is_long[:-1] | is_long[1:])
        held = offsets[-3:]


def evenly_spaced(chunks: Iterable[Chunk], stretch: Stretch) -> Iterator[Chunk]:
    """The stretch's part of the chunks, at `stretch.rate_hz`. A gap becomes missing samples."""
    held: Chunk | None = None
    done = 0
    for offsets, samples in chunks:
        inside = slice(
            np.searchsorted(offsets, stretch.first_s), np.searchsorted(offsets, stretch.last_s, "right")
        )
        offsets, samples = offsets[inside], samples[:, inside]
        if stretch.is_even:
            yield offsets, samples
            continue
        if held:
            offsets, samples = np.concatenate([held[0], offsets]), np.hstack([held[1], samples])
        held = offsets[-4:], samples[:, -4:]
        if len(offsets) >= 4:
            stop = int((offsets[-2] - stretch.first_s) * stretch.rate_hz) + 1
            wanted = stretch.first_s + np.arange(done, stop) / stretch.rate_hz
            done = stop
            yield wanted, _interpolated(offsets, samples, wanted, 1.5 / stretch.rate_hz)


def _interpolated(offsets: FloatArray, samples: Samples, wanted: FloatArray, gap_s: float) -> Samples:
    """By the cubic through the four nearest samples. SciPy's splines would spread one NaN everywhere."""
    first = np.clip(np.searchsorted(offsets, wanted, "right") - 2, 0, len(offsets) - 4)
    near = offsets[first + np.arange(4)[:, None]]
    result = np.zeros((len(samples), len(wanted)), np.float32)
    for own in range(4):
        others = np.delete(near, own, axis=0)
        result += samples[:, first + own] * np.prod((wanted - others) / (near[own] - others), axis=0)
    result[:, np.diff(near, axis=0).max(axis=0) > gap_s] = np.nan
    return result
