"""What is ordinary for each channel's cycle differences."""

import numpy as np

from ..arrays import BoolArray, FloatArray
from .cycle_differences import Differences
from .layout import Layout

BAND = 0.1  # A voltage further than this share from its reference is a sag or a swell.
_BATCH_CYCLES = 4  # Once the levels have settled, they are updated this many cycles at a time.
_MEMORY_CYCLES = 16  # The noise level is a running average over about this many cycles.
_REFERENCE_CYCLES = 600  # The reference RMS averages 10 to 12 s, so that it does not follow a sag.
_NEGLIGIBLE = 1e-4  # Of the largest channel of its kind, as a simulator's leakage currents are.
# A spare input's hum is a few of the recorder's steps, and a small share of its largest voltage.
_HUM_STEPS, _HUM_SHARE = 50, 0.05
NO_LIMIT = 1e30


class QuietLevels:
    """What each channel has been like lately, and the limits that follow from that."""

    def __init__(
        self, layout: Layout, threshold: float, min_change: float, rms: FloatArray, seen: Differences
    ) -> None:
        self.layout, self.threshold, self.min_change = layout, threshold, min_change
        self.variance, self.count = seen.mean_square.copy(), seen.known.copy()
        self.peak = np.zeros(len(rms))
        self.restart(rms)

    def restart(self, rms: FloatArray) -> None:
        """Take the waveform as it is now for normal."""
        self.rms = np.nan_to_num(rms)
        self.reference, self._cycles = self.rms.copy(), 1
        self._unlearnt: list[Differences] = []
        self._size_up()
        self._set_limits()

    def _size_up(self) -> None:
        is_voltage = self.layout.is_voltage
        hum = np.minimum(
            _HUM_STEPS * self.layout.resolution, _HUM_SHARE * self.rms[is_voltage].max(initial=0)
        )
        is_hum = is_voltage & (self.rms < hum)
        is_live = (self.variance < (0.5 * self.rms) ** 2) & ~is_hum
        # Only a clean voltage is a supply. Spare inputs pick up hum.
        self.is_supply: BoolArray = (is_voltage & ~is_hum) & (
            self.variance < (0.15 * np.minimum(self.rms, self.reference)) ** 2
        )
        tracked = self.is_supply if self.is_supply.any() else is_live
        self.tracking_weights = tracked / np.maximum(self.rms, 1e-12) ** 2
        # A dead channel has no size of its own, so it must move by a share of the largest of its kind.
        largest = np.where(
            is_voltage, self.rms[is_voltage].max(initial=0), self.rms[~is_voltage].max(initial=0)
        )
        size = np.where(is_live & (self.rms > _NEGLIGIBLE * largest), self.rms, largest)
        self._floor = np.maximum(np.maximum(self.min_change * size, 3 * self.layout.resolution), 1e-12)

    def learn(self, seen: Differences) -> None:
        """Take in a cycle that raised no alarm."""
        self._unlearnt.append(seen)
        # Once the levels have settled, a few cycles at a time serve as well and cost less.
        if self._cycles >= _MEMORY_CYCLES and len(self._unlearnt) < _BATCH_CYCLES:
            return
        batch, self._unlearnt = self._unlearnt, []
        known = sum(cycle.known for cycle in batch)
        mean_square = sum(cycle.mean_square * cycle.known for cycle in batch) / np.maximum(known, 1)
        self.count += known
        memory = np.minimum(self.count, _MEMORY_CYCLES * seen.values.shape[1])
        self.variance += (mean_square - self.variance) * np.minimum(known / np.maximum(memory, 1), 1)
        # A record may open in a disturbance, whose level must not linger.
        np.minimum(self.variance, 16 * mean_square, out=self.variance, where=seen.known >= 8)
        self.peak = np.max([0.95 ** len(batch) * self.peak, *(cycle.peak for cycle in batch)], axis=0)
        np.copyto(self.rms, seen.rms, where=seen.rms >= 0)
        self._cycles += len(batch)
        self.reference += (self.rms - self.reference) * len(batch) / min(self._cycles, _REFERENCE_CYCLES)
        if self._cycles < _MEMORY_CYCLES or self._cycles % _MEMORY_CYCLES == 0:
            self._size_up()
        self._set_limits()

    def is_out_of_band(self, rms: FloatArray) -> bool:
        return bool((np.abs(rms - self.reference) > self._band).any())

    def _set_limits(self) -> None:
        # A level that rests on few samples may be far too low. With under four there is no limit.
        noise = self.threshold * np.sqrt(self.variance) * (1 + 10 / np.maximum(self.count, 1))
        # Rectifiers' notches leave spikes that the variance understates.
        self.limits = np.maximum(np.maximum(noise, 1.5 * self.peak), self._floor)
        self.limits[self.count < 4] = NO_LIMIT
        self._band = np.where(self.is_supply, BAND * self.reference, np.inf)
