"""The line frequency and harmonics, from the samples themselves."""

import numpy as np

from ..arrays import BoolArray, ComplexArray, FloatArray
from .layout import Samples

LOWEST_HZ, HIGHEST_HZ = 25.0, 100.0  # The range that is searched. It leaves wide room around 50 and 60 Hz.
_SHORTEST_S = 0.02  # One cycle at 50 Hz.
_CLEAN_SHARE = 0.95  # A fit that explains this share of a channel is not spoiled by an event.


def stated_frequency(nominal_hz: float | None) -> float:
    """What to go by where none can be measured: the header's if that is plausible, or else 50 Hz."""
    return nominal_hz if nominal_hz and LOWEST_HZ <= nominal_hz <= HIGHEST_HZ else 50.0


def line_frequency(samples: Samples, rate_hz: float) -> float | None:
    """The frequency of the sinusoid that best explains the channels. None if it explains half of none.

    If an event spoils the fit, shorter and shorter openings are tried.
    """
    factor = max(int(rate_hz / 4000), 1)
    values, rate_hz = box_means(samples, factor), rate_hz / factor
    fits = []
    while values.shape[1] >= _SHORTEST_S * rate_hz and (not fits or fits[-1][0] < _CLEAN_SHARE):
        fits.append(_best_fit(_centred(values), rate_hz))
        values = values[:, : values.shape[1] // 2]
    share, best = max(fits, default=(0, 0))
    return round(best, 4) if share > 0.5 else None


def _best_fit(values: FloatArray, rate_hz: float) -> tuple[float, float]:
    """The share of the cleanest channel that the best frequency explains, and that frequency."""
    seconds = np.arange(values.shape[1]) / rate_hz
    taper = np.sin(np.pi * (np.arange(len(seconds)) + 0.5) / len(seconds))  # Keeps harmonics from pulling.
    best, explained = 0.0, np.zeros((1, 1))
    candidates = np.arange(LOWEST_HZ, HIGHEST_HZ + 0.1)
    for spacing in (1, 0.2, 0.04, 0.008, 0.0016):
        explained = np.array([_explained(values, hz * seconds, taper) for hz in candidates])
        # The fourth power lets clean channels outvote those that hold a fault or only noise.
        best = float(candidates[np.argmax((explained**4).sum(axis=1))])
        candidates = best + spacing * np.linspace(-1, 1, 11)
    return float(explained.max()) if LOWEST_HZ < best < HIGHEST_HZ else 0.0, best


def alternates(samples: Samples, period: float, share: float = 0.5) -> BoolArray:
    """Whether a sinusoid with `period` samples to a cycle makes up that share of each channel's variance."""
    count = samples.shape[1]
    return _explained(_centred(samples), np.arange(count) / period, np.ones(count)) > share


def harmonics(samples: Samples, period: float) -> ComplexArray:
    """Each channel's DC value and the RMS phasors of up to 15 harmonics, from one cycle of samples."""
    highest = min(15, (samples.shape[1] - 2) // 2)
    angles = 2 * np.pi * np.outer(np.arange(samples.shape[1]) / period, np.arange(1, highest + 1))
    design = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    fit = samples @ np.linalg.pinv(design).T
    phasors = (fit[:, 1 : highest + 1] - 1j * fit[:, highest + 1 :]) / np.sqrt(2)
    return np.column_stack([fit[:, 0], phasors]).astype(np.complex128)


def box_means(samples: Samples, factor: int) -> Samples:
    """The means of each `factor` samples. Those left over are dropped."""
    stop = samples.shape[1] // factor * factor
    total = samples[:, 0:stop:factor].copy()
    for first in range(1, factor):
        total += samples[:, first:stop:factor]
    return total / np.float32(factor)


def _centred(samples: Samples) -> FloatArray:
    known = ~np.isnan(samples)
    values = np.where(known, samples, 0).astype(float)
    return known * (
        values - values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    )


def _explained(values: FloatArray, turns: FloatArray, taper: FloatArray) -> FloatArray:
    """The share of each channel's variance that a least-squares sinusoid accounts for."""
    design = np.column_stack([np.ones(len(turns)), np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    basis, _ = np.linalg.qr(design * taper[:, None])
    tapered = values * taper
    parts = (tapered @ basis) ** 2
    return parts[:, 1:].sum(axis=1) / np.maximum((tapered**2).sum(axis=1) - parts[:, 0], 1e-30)
