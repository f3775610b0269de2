"""What one bay's samples say about a fault: its phasors before and during it, its phases, and earth."""

from dataclasses import dataclass

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .layout import Samples
from .phasors import Fit, fit_phasor, fit_unsaturated, sequences

BEFORE_CYCLES = 4.25  # How many cycles of samples are read before the onset.
_SETTLING_CYCLES = 0.6  # Travelling waves and the recorder's filter spoil the start.
_POLE_SPREAD_CYCLES = 0.6  # The first pole may open this long before the last, at its own current zero.
# Phasors are fitted to overlapping windows: their length, the step between them, and their most.
_WINDOW_CYCLES, _HOP_CYCLES, _MOST_WINDOWS = 1.25, 0.25, 12
_SHORTEST_CYCLES = 1.25  # A shorter fault gives no phasors.
DURING_CYCLES = _SETTLING_CYCLES + _WINDOW_CYCLES + _HOP_CYCLES * _MOST_WINDOWS
_SATURATED_MISFIT = 0.04  # Of the fault current. Line transients leave less.
_PAIRS = ("AB", "BC", "AC")


@dataclass(frozen=True)
class Phasors:
    """RMS phasors of phases A, B and C. `voltages` is None if the bay has none."""

    currents: ComplexArray
    voltages: ComplexArray | None
    misfit: float = 0.0  # What the fits leave unexplained, as a share of the largest phasor.
    is_saturated: bool = False

    def __sub__(self, before: "Phasors") -> "Phasors":
        """What the fault added."""
        voltages = (
            None if self.voltages is None or before.voltages is None else self.voltages - before.voltages
        )
        return Phasors(self.currents - before.currents, voltages, self.misfit, self.is_saturated)


@dataclass(frozen=True)
class FaultPhasors:
    """`windows` follow each other from the onset, and are all of one kind of fault."""

    before: Phasors
    windows: list[Phasors]
    phases: str
    earth: bool
    frequency_hz: float
    has_zero_sequence: bool  # Voltages between lines have none.


def fault_phasors(
    seconds: FloatArray,
    currents: Samples,
    voltages: Samples | None,
    frequency_hz: float,
    lasting_s: float,
    is_between_lines: bool = False,
) -> FaultPhasors | None:
    """`seconds` count from the onset. None if the fault is too short, or samples are missing."""
    samples = (currents if voltages is None else np.vstack([currents, voltages])).astype(float)
    is_known = ~np.isnan(samples).any(axis=0)
    seconds, samples = seconds[is_known], samples[:, is_known]
    frequency_hz = _frequency_before(seconds * frequency_hz, samples[-3:]) * frequency_hz
    turns, lasting = seconds * frequency_hz, lasting_s * frequency_hz

    def fitted(first: float, last: float, is_fault: bool) -> Phasors | None:
        inside = (turns >= first) & (turns <= last)
        if inside.sum() < 7 or np.ptp(turns[inside]) < 0.8:
            return None
        fits = [fit_phasor(turns[inside], row) for row in samples[:, inside]]
        largest = max(abs(fit.phasor) for fit in fits[:3])
        for phase, fit in enumerate(fits[:3]):
            if is_fault and fit.misfit > _SATURATED_MISFIT * largest:
                fits[phase] = fit_unsaturated(turns[inside], samples[phase, inside], fit)
        return _gathered(fits, is_between_lines)

    before = fitted(-2.25, -0.25, is_fault=False)
    windows = [window for span in _spans(lasting) if (window := fitted(*span, is_fault=True))]
    if not before or not windows:
        return None
    # The far end may open, or the fault may spread, before this end clears.
    kinds = [_fault_kind(window - before, is_between_lines) for window in windows]
    first = next((n for n, window in enumerate(windows[:3]) if not window.is_saturated), 0)
    count = next((n for n in range(first, len(kinds)) if kinds[n][0] != kinds[first][0]), len(kinds))
    return FaultPhasors(before, windows[:count], *kinds[first], frequency_hz, not is_between_lines)


def _spans(lasting: float) -> list[tuple[float, float]]:
    """The windows, in cycles from the onset, for a fault of that many cycles."""
    if lasting < _SHORTEST_CYCLES:
        return []
    firsts = _SETTLING_CYCLES + _HOP_CYCLES * np.arange(_MOST_WINDOWS)
    spans = [
        (at, at + _WINDOW_CYCLES) for at in firsts if at + _WINDOW_CYCLES <= lasting - _POLE_SPREAD_CYCLES
    ]
    last = min(_SETTLING_CYCLES + 1, lasting - 0.1)
    return spans or [(last - 1, last)]


def _frequency_before(turns: FloatArray, samples: FloatArray) -> float:
    """The frequency just before the fault, over that by which `turns` are counted."""
    halves = [(turns >= first) & (turns < first + 2) for first in (-BEFORE_CYCLES, 2 - BEFORE_CYCLES)]
    if not len(turns) or turns[0] > 0.5 - BEFORE_CYCLES or min(half.sum() for half in halves) < 10:
        return 1.0
    earlier, later = ([fit_phasor(turns[half], row[half]) for row in samples] for half in halves)
    turned = sum(
        second.phasor * first.phasor.conjugate()
        for first, second in zip(earlier, later, strict=True)
        if max(first.misfit, second.misfit) < 0.2 * min(abs(first.phasor), abs(second.phasor))
    )
    return 1 + float(np.angle(turned)) / (2 * np.pi * (turns[halves[1]].mean() - turns[halves[0]].mean()))


def _gathered(fits: list[Fit], is_between_lines: bool) -> Phasors:
    phasors, misfits = np.array([fit.phasor for fit in fits]), np.array([fit.misfit for fit in fits])
    misfit = (misfits.reshape(-1, 3).max(axis=1) / (np.abs(phasors).reshape(-1, 3).max(axis=1) + 1e-12)).max()
    voltages: ComplexArray | None = phasors[3:] if len(fits) > 3 else None
    if voltages is not None and is_between_lines:
        voltages = (voltages - np.roll(voltages, 1)).astype(np.complex128) / np.complex128(3)
    return Phasors(phasors[:3], voltages, float(misfit), any(fit.is_saturated for fit in fits))


def _fault_kind(added: Phasors, is_between_lines: bool) -> tuple[str, bool]:
    """The phases, and whether earth is involved, from what the fault added to the currents between lines.

    Those hold no zero sequence, which an earthed transformer sends through the healthy phases too.
    """
    largest = np.abs(added.currents).max()
    signs = added.currents
    if added.voltages is not None and np.abs(signs - np.roll(signs, -1)).max() < 0.5 * largest:
        signs = added.voltages  # No source behind this end, only an earthed transformer.
    between = np.abs(signs - np.roll(signs, -1))
    # The smallest of the three is 0 for one phase to earth, and at least half the largest for any other fault.
    if between.min() < 0.25 * between.max():
        return "CAB"[between.argmin()], True
    rotating = np.abs(sequences(signs)[1:])
    if rotating.min() < 0.2 * rotating.max():
        return "ABC", False
    # A saturated current transformer leaves a false residual current, so the voltage must agree.
    has_residual = abs(added.currents.sum()) > 0.1 * largest
    if added.voltages is not None and not is_between_lines:
        has_residual &= abs(added.voltages.sum()) > 0.05 * np.abs(added.voltages).max()
    return _PAIRS[between.argmax()], bool(has_residual)
