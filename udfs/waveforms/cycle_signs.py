"""Signs that tell kinds of event apart, each followed from one cycle to the next."""

from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, ComplexArray, FloatArray
from .layout import Layout, Samples
from .phasors import sequences

_CLEAN_SHARE = 0.6  # Of the RMS, in the fundamental. Inrush reaches it, and noise or a spike does not.
_INRUSH_SHARE = 0.15  # Second harmonic over fundamental: the usual restraint of transformer relays.

_SHIFT_PU = 0.25  # Zero-sequence voltage. Earth-fault relays are set at 0.2 to 0.3.
_SHIFT_OVER_UNBALANCE = 4  # With a solidly earthed neutral, zero sequence is at most 3 times the negative.
_INTACT_PU = 0.85  # While the neutral shifts, the positive-sequence voltage stays above this.

_SWING_SHARE = 0.3  # By how much of its peak the current must rise or fall.
_STEP_SHARE = 0.25  # A sudden change of this share of the current starts the count again.


@dataclass(frozen=True)
class Cycle:
    """The latest cycle of every channel."""

    end_s: float
    rms: FloatArray
    phasors: ComplexArray
    second_harmonic: FloatArray

    @classmethod
    def of(cls, samples: Samples, period: float, end_s: float) -> "Cycle":
        centred = samples - samples.mean(axis=1, keepdims=True)
        turns = np.outer(np.arange(samples.shape[1]) / period, [1, 2])
        first, second = (np.sqrt(2) / samples.shape[1] * centred @ np.exp(-2j * np.pi * turns)).T
        return cls(end_s, centred.std(axis=1).astype(float), first, np.abs(second))

    @property
    def is_waveform(self) -> BoolArray:
        return np.abs(self.phasors) > _CLEAN_SHARE * self.rms

    @property
    def is_inrush(self) -> BoolArray:
        return self.second_harmonic > _INRUSH_SHARE * np.abs(self.phasors)


class NeutralShift:
    """An earth fault on an isolated or compensated neutral.

    Little current flows. The three voltages to earth shift together, and those between lines stay as they were.
    """

    def __init__(self, layout: Layout, before: FloatArray, is_supply: BoolArray) -> None:
        sets = layout.three_phase_sets(is_voltage=True)
        self._sets = sets[is_supply[sets].all(axis=1)]
        self._normal = before[self._sets].mean(axis=1)
        self._largest = 0.0
        self.channel: int | None = None  # The voltage of the earthed phase.
        self.last_s = -np.inf  # The end of the last cycle that showed the shift.

    def observe(self, cycle: Cycle) -> None:
        zero, *rotating = np.abs(sequences(cycle.phasors[self._sets].T)) / self._normal
        is_shifted = (
            (zero > _SHIFT_PU)
            & (zero > _SHIFT_OVER_UNBALANCE * np.minimum(*rotating))
            & (np.maximum(*rotating) > _INTACT_PU)
        )
        if is_shifted.any():
            self.last_s = cycle.end_s
            most = int(np.argmax(np.where(is_shifted, zero, 0)))
            # The first cycles name the phase. Once the arc is out, the shift drifts round all three.
            if zero[most] > 1.2 * self._largest:
                self._largest, channels = zero[most], self._sets[most]
                self.channel = int(channels[np.argmin(np.abs(cycle.phasors[channels]))])


class Swing:
    """A power swing: all phases of a current rise smoothly while the voltage falls, or rise and then fall."""

    def __init__(self, layout: Layout, limits: FloatArray) -> None:
        self._layout, self._is_current = layout, ~layout.is_voltage
        self._noise = 5 * layout.sensor_means(limits, self._is_current)
        count = len(layout.sensor_ids)
        self._low, self._high = np.full(count, np.inf), np.zeros(count)
        self._voltage_at_low, self._has_risen = np.ones(count), np.zeros(count, bool)
        self.is_under_way = False  # A current has moved smoothly, and may turn back.
        self.sensor: int | None = None  # Where it was borne out.

    def observe(self, rms: FloatArray, sudden: FloatArray, voltage_pu: float) -> None:
        if self.sensor is not None or np.isnan(rms).all():
            return
        layout, is_current = self._layout, self._is_current
        current = np.full(len(self._low), np.inf)
        np.fmin.at(current, layout.sensor[is_current], rms[is_current])
        current[np.isinf(current)] = 0
        has_stepped = layout.sensor_means(sudden, is_current) > _STEP_SHARE * np.maximum(current, self._high)
        is_new_low = has_stepped | (current < self._low)
        self._low[is_new_low], self._voltage_at_low[is_new_low] = current[is_new_low], voltage_pu
        self._high = np.where(has_stepped, current, np.maximum(self._high, current))
        least = np.maximum(_SWING_SHARE * self._high, self._noise)
        is_risen, is_fallen = current - self._low > least, self._high - current > least
        self._has_risen = (self._has_risen | is_risen) & ~has_stepped
        self.is_under_way |= bool((is_risen | is_fallen).any())
        # A load that only ramps up does not take the voltage down by a tenth.
        is_swing = (is_risen & (voltage_pu < 0.9 * self._voltage_at_low)) | (self._has_risen & is_fallen)
        if is_swing.any():
            self.sensor = int(np.argmax(self._high * is_swing))
