"""The second stage: which runs of steady windows are oscillations, and how long each lasts.

Load noise keeps a grid's own modes ringing, and by chance they can hold steady for many cycles. So a run
counts early only if it is large, or far above what that channel showed just before.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from statistics import median

from ....udfs.oscillations.sustained import HOPS_PER_WINDOW, WINDOWS_S
from .scan import Window

LONGEST_PAUSE = timedelta(seconds=60)  # A shorter pause does not end an oscillation.
_FEWEST_WINDOWS, _FEWEST_CYCLES = 3, 10  # A shorter run of steady windows is never an event.
_LARGE_SCORE = 10.0  # A run of this many times the least amplitude is an event, whatever came before it.
_LEAST_RISE = 5.0  # So is one of this many times the channel's amplitude just before.
# The score that suffices at the start of a recording, which has no earlier amplitude to rise from.
_OPENING_SCORE = 4.0
# A mode with 5% damping forgets its amplitude in three cycles, and does not hold it for these.
_PROOF_CYCLES, _PROOF_S = 60, 30
LONGEST_RUN = timedelta(seconds=(_PROOF_CYCLES // 6 + 1) * WINDOWS_S[-1])  # Before it is proof in itself.
_FADED = 0.25  # An oscillation has ended at this share of its peak. What is left is the grid's own ringing.
_HARMONICS = range(2, 8)


@dataclass
class Oscillation:
    started_at: datetime
    confirming: Window  # The window after which we could tell.
    windows: list[Window]
    peak: Window = field(init=False)

    def __post_init__(self) -> None:
        self.peak = max(self.windows, key=lambda window: window.score)

    @property
    def hz(self) -> float:
        return median(window.oscillation_hz for window in self.windows)

    def takes(self, window: Window) -> bool:
        last = self.windows[-1]
        return (
            window.ts - last.ts <= LONGEST_PAUSE
            and _are_alike(last, window)
            and window.score >= _FADED * self.peak.score
        )

    def add(self, window: Window) -> None:
        self.windows.append(window)
        self.peak = max(self.peak, window, key=lambda window: window.score)

    def is_harmonic_of(self, other: "Oscillation") -> bool:
        """A valve or a limiter forces the grid with more than a sinusoid."""
        slack = timedelta(seconds=other.confirming.window_s)
        if self.started_at < other.started_at - slack or self.windows[-1].ts > other.windows[-1].ts + slack:
            return False
        return any(abs(self.hz / (order * other.hz) - 1) < 0.015 for order in _HARMONICS)


# Of a run that is long enough: when it began, or None if it does not stand out.
Judge = Callable[[list[Window]], datetime | None]


def follow(windows: Iterable[Window], judge: Judge) -> list[Oscillation]:
    """The oscillations among windows that are in time order."""
    found: list[Oscillation] = []
    lasting: list[Oscillation] = []
    runs: list[list[Window]] = []
    for window in windows:
        lasting = [item for item in lasting if window.ts - item.windows[-1].ts <= LONGEST_PAUSE]
        if oscillation := next((item for item in lasting if item.takes(window)), None):
            oscillation.add(window)
            continue
        runs = [run for run in runs if _may_go_on(run[-1], window.ts)]
        run = next((r for r in runs if r[-1].window_s == window.window_s and _are_alike(r[-1], window)), None)
        if run is None:
            runs.append(run := [])
        run.append(window)
        if len(run) >= _FEWEST_WINDOWS and _cycles(run) >= _FEWEST_CYCLES and (started_at := judge(run)):
            runs.remove(run)
            found.append(Oscillation(started_at, window, run))
            lasting.append(found[-1])
    return [item for item in found if not any(map(item.is_harmonic_of, found))]


def _may_go_on(last: Window, now: datetime) -> bool:
    """A run outlives one missing window, as when its last frame was lost."""
    return (now - last.ts).total_seconds() <= 2 * last.window_s / HOPS_PER_WINDOW


def _are_alike(a: Window, b: Window) -> bool:
    """Within half a bin, or 3%."""
    tolerance_hz = max(0.5 / min(a.window_s, b.window_s), 0.03 * a.oscillation_hz)
    return abs(a.oscillation_hz - b.oscillation_hz) <= tolerance_hz


def stands_out(run: list[Window], earlier: float | None) -> bool:
    """Whether a run that is long enough is more than the grid's own ringing, given the amplitude before it."""
    last = run[-1]
    if last.score >= _LARGE_SCORE or (_span_s(run) >= _PROOF_S and _cycles(run) >= _PROOF_CYCLES):
        return True
    return last.score >= _OPENING_SCORE if earlier is None else last.amplitude >= _LEAST_RISE * earlier


def _span_s(run: list[Window]) -> float:
    return (run[-1].ts - run[0].ts).total_seconds() + run[0].window_s


def _cycles(run: list[Window]) -> float:
    return _span_s(run) * run[-1].oscillation_hz
