"""A first look at a record's signals: which are waveforms, and which three make a three-phase set."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import BoolArray, ComplexArray, FloatArray
from .frequency import line_frequency
from .layout import Samples

_WINDOW_CYCLES = 2  # The length of each window to which phasors are fitted.
_FEWEST_SAMPLES = 14  # In a window. The detectors need over 7 a cycle.
_OPENING_S = 0.1  # Enough to tell 50 Hz from 60.
# The fundamental's share of the variance. Noise does not reach it, and a rectifier's load does.
_CLEAN_SHARE = 0.8
_RIPPLE = 0.1  # A fundamental under this share of the mean is ripple on a DC signal.
_OFFSET_STEPS = 100  # A dead input's offset is fewer of the recorder's steps than this.
_ANGLE_TOLERANCE_DEG = 30  # Unequal loads turn currents by less. A reversed polarity turns one by 180.
_SIZE_RATIO = 2  # The phases of one set differ in size by less than this factor.


@dataclass(frozen=True)
class Survey:
    """`phasors` are channels by windows, and NaN where a channel holds no clean sinusoid."""

    phasors: ComplexArray
    is_level: BoolArray  # A DC level throughout, as a control signal, a battery or an RMS value is.

    @classmethod
    def of_nothing(cls, channels: int) -> "Survey":
        return cls(np.empty((channels, 0), complex), np.zeros(channels, bool))

    @classmethod
    def of(
        cls, offsets_s: FloatArray, samples: Samples, resolution: FloatArray, stated_hz: float
    ) -> "Survey":
        opening = int(np.searchsorted(offsets_s, offsets_s[0] + _OPENING_S))
        if opening < _FEWEST_SAMPLES or not len(samples):
            return cls.of_nothing(len(samples))
        rate_hz = (opening - 1) / (offsets_s[opening - 1] - offsets_s[0])
        turns = offsets_s * (line_frequency(samples[:, :opening], rate_hz) or stated_hz)
        _, firsts, counts = np.unique(turns // _WINDOW_CYCLES, return_index=True, return_counts=True)
        whole = np.flatnonzero(counts[:-1] >= _FEWEST_SAMPLES)
        if not len(whole):
            return cls.of_nothing(len(samples))

        def means(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, firsts, axis=1) / counts

        mean = means(samples.astype(float))
        centred = samples - np.repeat(mean, counts, axis=1)
        phasors = np.sqrt(2) * means(centred * np.exp(-2j * np.pi * turns))[:, whole]
        variance, level = means(centred**2)[:, whole], np.abs(mean[:, whole])
        is_clean = (np.abs(phasors) ** 2 > _CLEAN_SHARE * variance) & (np.abs(phasors) > _RIPPLE * level)
        is_held = level > np.maximum(np.sqrt(variance) / _RIPPLE, _OFFSET_STEPS * resolution[:, None])
        # Where nothing alternates yet, the record may simply open before its line is live.
        is_level = is_held.any(axis=1) & ~is_clean.any(axis=1) & is_clean.any()
        return cls(np.where(is_clean, phasors, np.nan), is_level)

    @property
    def is_waveform(self) -> BoolArray:
        return np.isfinite(self.phasors).sum(axis=1) > 0

    def confirms(self, three: Sequence[int]) -> bool:
        """Whether the channels are 120 degrees apart and alike in size, most of the time that they are live."""
        is_spaced, is_alike = self._balance(three)
        return 2 * int((is_spaced & is_alike).sum()) > len(is_spaced)

    def contradicts(self, three: Sequence[int]) -> bool:
        """Whether they are live and alike in size throughout, and never 120 degrees apart."""
        is_spaced, is_alike = self._balance(three)
        return 0 < is_alike.sum() == self.phasors.shape[1] and not is_spaced.any()

    def _balance(self, three: Sequence[int]) -> tuple[BoolArray, BoolArray]:
        phasors = self.phasors[list(three)]
        phasors = phasors[:, np.isfinite(phasors).all(axis=0)]
        apart = np.abs(np.angle(phasors / np.roll(phasors, 1, axis=0), deg=True))
        sizes = np.abs(phasors)
        is_spaced = np.abs(apart - 120).max(axis=0) < _ANGLE_TOLERANCE_DEG
        return is_spaced, sizes.max(axis=0) < _SIZE_RATIO * sizes.min(axis=0)
