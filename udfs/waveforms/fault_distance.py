"""How far along a line a fault lies, from one end's phasors or from both ends'.

Places are shares of the line's length, counted from the end whose phasors are given first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import ComplexArray, FloatArray
from .fault_phasors import FaultPhasors, Phasors
from .phasors import phases_of, sequences

Position = Literal["on_line", "far_end", "beyond", "behind"]

# An overhead line's wave speeds in km/s, for zero, positive and negative sequence. They give its capacitance.
_WAVE_SPEEDS = np.array([210_000, 294_000, 294_000])
_SHARES = np.linspace(-0.2, 1.8, 201)  # The places that are tried.
_LOWEST_VOLTS = 400  # Anything less is a secondary value, against which primary ohms mean nothing.

# What the uncertainty allows for.
_LEAST_ERROR = 0.003  # Of the line's length.
_RATIO_ERROR = 0.01  # Of the instrument transformers.
_IMPEDANCE_ERROR, _EARTH_IMPEDANCE_ERROR = 0.01, 0.03  # The earth's resistivity is seldom well known.
_INFEED_ANGLE = np.radians(5)  # By which the far end's share of the fault current may lead or lag this end's.
_SATURATION_ERROR = 0.05  # Of a current that was rebuilt from its unsaturated parts.


@dataclass(frozen=True)
class Line:
    length_km: float
    positive_ohm: complex
    zero_ohm: complex

    @classmethod
    def of(cls, length_km: float, r1_ohm: float, x1_ohm: float, r0_ohm: float, x0_ohm: float) -> "Line":
        return cls(length_km, complex(r1_ohm, x1_ohm), complex(r0_ohm, x0_ohm))

    def carry(
        self, end: Phasors, shares: FloatArray, frequency_hz: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """The voltages and currents at those places, phases by places, by the long-line equations."""
        assert end.voltages is not None
        ohms = np.array([self.zero_ohm, self.positive_ohm, self.positive_ohm])[:, None]
        siemens = (
            1j * (2 * np.pi * frequency_hz * self.length_km / _WAVE_SPEEDS[:, None]) ** 2 / np.imag(ohms)
        )
        angle, surge_ohms = np.sqrt(ohms * siemens) * shares, np.sqrt(ohms / siemens)
        voltages, currents = sequences(end.voltages)[:, None], sequences(end.currents)[:, None]
        return (
            phases_of(voltages * np.cosh(angle) - surge_ohms * currents * np.sinh(angle)),
            phases_of(currents * np.cosh(angle) - voltages / surge_ohms * np.sinh(angle)),
        )


@dataclass(frozen=True)
class Location:
    """`share` is None for a fault that is not on the line."""

    position: Position
    method: Literal["one_end", "both_ends", "other_end"]
    share: float | None = None
    uncertainty: float | None = None
    resistance_ohm: float | None = None

    @property
    def from_other_end(self) -> "Location":
        position = {"beyond": "behind", "behind": "beyond"}.get(self.position, "on_line")
        method = {"one_end": "other_end", "other_end": "one_end"}.get(self.method, self.method)
        return replace(
            self, position=position, method=method, share=None if self.share is None else 1 - self.share
        )


def is_usable(fault: FaultPhasors) -> bool:
    """Whether its voltages are primary values, and were not plainly miswired before the fault."""
    before, during = fault.before.voltages, fault.windows[0].voltages
    if before is None or during is None or max(*np.abs(before), *np.abs(during)) < _LOWEST_VOLTS:
        return False
    rotating = np.abs(sequences(before)[1:])
    is_live = np.abs(before).min() > 0.8 * max(*np.abs(before), *np.abs(during))
    return not (is_live and rotating.min() > 0.1 * rotating.max())


def is_ahead(fault: FaultPhasors, line: Line) -> bool:
    """Looking from a fault ahead, the relay sees minus the source behind it. From one behind, the line and more."""
    before, window = fault.before.voltages, fault.windows[0]
    added, sequence = window - fault.before, _fault_sequence(fault)
    assert before is not None and added.voltages is not None and window.voltages is not None
    if np.abs(before).min() < 0.2 * np.abs(window.voltages).max():
        return True  # The line was dead, and was closed onto the fault.
    ohms = sequences(added.voltages)[sequence] / sequences(added.currents)[sequence]
    return bool((ohms / line.positive_ohm).real < 0.5)


def from_one_end(fault: FaultPhasors, line: Line) -> Location | None:
    """Takagi's method: the place where the loop's voltage is in phase with the current that the fault added."""
    if not is_usable(fault):
        return None
    if not is_ahead(fault, line):
        return Location("behind", "one_end")
    if len(fault.phases) == 1 and not fault.has_zero_sequence:
        return None
    estimate = _combined([_takagi(fault, window, line) for window in fault.windows])
    if not estimate:
        return None
    share, uncertainty, ohms = estimate
    if share - uncertainty > 1:
        return Location("beyond", "one_end")
    position = "far_end" if share + uncertainty > 1 else "on_line"
    return Location(position, "one_end", float(np.clip(share, 0, 1)), uncertainty, max(ohms, 0.0))


def from_both_ends(near: FaultPhasors, far: FaultPhasors, line: Line) -> Location | None:
    """The place where both ends give the fault's own voltage the same size, which needs no common clock.

    The better of the two ends' own estimates stands if one end cannot be used, if they contradict this one, or
    if a saturated current transformer makes this one less certain.
    """
    ours, theirs = from_one_end(near, line), from_one_end(far, line)
    options = [location for location in (ours, theirs and theirs.from_other_end) if location]
    if is_usable(near) and is_usable(far):
        ahead = is_ahead(near, line), is_ahead(far, line)
        if not any(ahead):
            return None  # Both current transformers face the wrong way, or these are not one line's ends.
        if not all(ahead):
            return Location("beyond" if ahead[0] else "behind", "both_ends")
        # The pairs stop where either end's first pole opens.
        windows = list(zip(near.windows, far.windows, strict=False))
        estimate = _combined([_meeting(near, far, *pair, line) for pair in windows])
        if estimate and all(_agrees(option, *estimate[:2]) for option in options):
            share, uncertainty, ohms = estimate
            both = Location("on_line", "both_ends", float(np.clip(share, 0, 1)), uncertainty, max(ohms, 0.0))
            is_saturated = any(window.is_saturated for window in windows[0])
            options = [both, *options] if is_saturated else [both]
    return min(options, key=lambda location: location.uncertainty or np.inf, default=None)


def _agrees(location: Location, share: float, uncertainty: float) -> bool:
    if location.share is None or location.uncertainty is None:
        return True
    return abs(location.share - share) < 3 * (location.uncertainty + uncertainty)


@dataclass(frozen=True)
class _Estimate:
    share: float
    uncertainty: float
    resistance_ohm: float
    misfit: float


def _takagi(fault: FaultPhasors, window: Phasors, line: Line) -> _Estimate | None:
    loop = _loop(fault)
    voltage = loop @ line.carry(window, _SHARES, fault.frequency_hz)[0]
    added = line.carry(window - fault.before, _SHARES, fault.frequency_hz)[1]
    reference = loop @ added
    if len(fault.phases) == 1:
        # The negative sequence divides between the ends more evenly in angle than the zero sequence does.
        reference = loop @ phases_of(sequences(added) * (np.arange(3) == _fault_sequence(fault))[:, None])
    share, *turned = (
        _crossing(-(voltage * np.conj(reference * np.exp(1j * angle))).imag)
        for angle in (0, _INFEED_ANGLE, -_INFEED_ANGLE)
    )
    if share == _SHARES[0]:
        return None
    error = _RATIO_ERROR + (_EARTH_IMPEDANCE_ERROR if len(fault.phases) == 1 else _IMPEDANCE_ERROR)
    error += _SATURATION_ERROR * window.is_saturated
    uncertainty = np.hypot(error * share, max(abs(other - share) for other in turned))
    ohms = np.interp(share, _SHARES, (voltage / (loop @ added)).real)
    return _Estimate(share, float(uncertainty), float(ohms) * _arcs(fault), window.misfit + error)


def _meeting(
    near: FaultPhasors, far: FaultPhasors, ours: Phasors, theirs: Phasors, line: Line
) -> _Estimate | None:
    """Only what the fault added is used. Its size peaks at the fault, so that there is one answer."""
    near_voltages, near_currents = line.carry(ours - near.before, _SHARES, near.frequency_hz)
    far_voltages, far_currents = line.carry(theirs - far.before, 1 - _SHARES, far.frequency_hz)
    sequence = _fault_sequence(near)
    from_near, from_far = sequences(near_voltages)[sequence], sequences(far_voltages)[sequence]
    error = _RATIO_ERROR + _SATURATION_ERROR * (ours.is_saturated or theirs.is_saturated)
    share, *scaled = (
        _crossing(np.abs(from_near) * scale - np.abs(from_far)) for scale in (1, 1 + error, 1 - error)
    )
    uncertainty = max(abs(other - share) for other in scaled)
    if not -0.05 - uncertainty < share < 1.05 + uncertainty or share in _SHARES[[0, -1]]:
        return None
    # The same voltage also gives the angle between the two clocks, and so the whole current in the fault.
    loop, current = _loop(near), near_currents + far_currents * np.exp(1j * np.angle(from_near / from_far))
    voltage = line.carry(ours, _SHARES, near.frequency_hz)[0]
    ohms = np.interp(share, _SHARES, (loop @ voltage / (loop @ current)).real) * _arcs(near)
    if len(near.phases) == 1 and not (near.has_zero_sequence and far.has_zero_sequence):
        ohms = np.nan
    return _Estimate(share, uncertainty, float(ohms), ours.misfit + theirs.misfit + error)


def _combined(estimates: Sequence[_Estimate | None]) -> tuple[float, float, float] | None:
    """The median place, in which clean windows count most, its uncertainty, and the resistance there."""
    found = sorted(filter(None, estimates), key=lambda estimate: estimate.share)
    if not found:
        return None
    weights = np.array([estimate.misfit**-2 for estimate in found])
    middle = found[int(np.searchsorted(np.cumsum(weights), weights.sum() / 2))]
    scatter = np.sqrt(np.average([(e.share - middle.share) ** 2 for e in found], weights=weights))
    return (
        middle.share,
        float(np.linalg.norm([middle.uncertainty, 2 * scatter, _LEAST_ERROR])),
        middle.resistance_ohm,
    )


def _crossing(values: FloatArray) -> float:
    """The first place at which the values rise through zero, or the end of the range that is nearest it."""
    after = int(np.argmax(values >= 0))
    if not after:
        return float(_SHARES[0 if values[0] >= 0 else -1])
    return float(np.interp(0, values[after - 1 : after + 1], _SHARES[after - 1 : after + 1]))


def _fault_sequence(fault: FaultPhasors) -> int:
    """The negative sequence, which holds no load. A three-phase fault has only the positive.

    Where the phases turn as A, C, B, the two change places.
    """
    sizes = sum(
        np.abs(sequences(p.voltages)) for p in (fault.before, fault.windows[0]) if p.voltages is not None
    )
    positive = 1 + int(np.argmax(np.asarray(sizes)[1:]))
    return positive if fault.phases == "ABC" else 3 - positive


def _loop(fault: FaultPhasors) -> ComplexArray:
    """The weights of phases A, B and C in the faulted loop."""
    if fault.phases == "ABC":
        return sequences(np.eye(3, dtype=complex))[_fault_sequence(fault)]
    loop = np.zeros(3, complex)
    loop[["ABC".index(phase) for phase in fault.phases]] = [1, -1][: len(fault.phases)]
    return loop


def _arcs(fault: FaultPhasors) -> int:
    """A loop's ratio gives the resistance in each phase. Between two phases it is usual to give the sum."""
    return 2 if len(fault.phases) == 2 else 1
