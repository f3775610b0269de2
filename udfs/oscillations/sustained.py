"""Finding, in one window of many channels, the spectral lines whose amplitude holds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..arrays import ComplexArray, FloatArray, IntArray

# Each window looks for the frequencies of which it holds 6 to 14 cycles. The shortest takes all higher ones too.
WINDOWS_S = (8, 16, 32, 64)
HOPS_PER_WINDOW = 4  # Windows advance by a quarter of their length.
_FEWEST_CYCLES, _MOST_CYCLES = 6, 14
_HIGHEST_SHARE_OF_RATE = 0.47  # Any nearer to the Nyquist limit, a line beats with its own mirror image.
_SIDE_BINS = np.arange(3, 9)  # The background beside a line. A Hann window spreads the line itself over ±2.
_PROMINENCE = 4.0  # A bin of noise is this many times the median bin once in 65,000.
_SCALLOPING = 0.85  # What is left of a line that falls midway between two bins.
# The share of its amplitude that a steady line keeps over half a window. A ringdown that is damped by over 1.2% falls
# further.
_LEAST_KEPT = 0.8
_LEAST_OPENING = 0.4  # Of the final amplitude. With less, the oscillation began well inside the window.
_MOST_LINES = 4  # Only a window's strongest spectral lines are examined.


@dataclass(frozen=True)
class Line:
    channel: int  # The one in which it is largest, as a multiple of the channel's floor.
    hz: float
    amplitude: float
    score: float  # That multiple.


def steady_lines(window: FloatArray, rate: int, floors: FloatArray) -> list[Line]:
    """`window` has a row for each channel, about its mean. No amplitude below a channel's floor counts."""
    length = window.shape[1]
    window_s = length / rate
    top = _HIGHEST_SHARE_OF_RATE * length if window_s == WINDOWS_S[0] else _MOST_CYCLES
    lively = np.flatnonzero(2 * np.einsum("ij,ij->i", window, window) >= length * floors**2)
    if not len(lively):
        return []
    spectra = amplitude_spectrum(window[lively], int(top) + 2 + _SIDE_BINS[-1])
    rows, bins = _prominent_peaks(spectra, floors[lively], min(round(top), spectra.shape[1] - 2))
    lines, taken = [], []
    order = np.argsort(-spectra[rows, bins] / floors[lively][rows], kind="stable")
    for row, peak in zip(rows[order].tolist(), bins[order].tolist(), strict=True):
        if len(taken) < _MOST_LINES and all(abs(peak - other) > 2 for other in taken):
            taken.append(peak)
            channel, cycles = int(lively[row]), _between_bins(spectra[row], peak)
            hz = cycles / window_s
            amplitude = float(abs(phasor_at(window[channel], rate, hz)))
            is_in_band = _FEWEST_CYCLES <= cycles <= top
            if is_in_band and amplitude >= floors[channel] and _is_steady(window[channel], rate, hz):
                lines.append(Line(channel, hz, amplitude, amplitude / float(floors[channel])))
    return lines


def amplitude_spectrum(signals: FloatArray, bin_count: int | None = None, padding: int = 1) -> FloatArray:
    """Along the last axis, through a Hann window. A sinusoid's bin holds its amplitude."""
    length = signals.shape[-1]
    return abs(np.asarray(fft.rfft(signals * _taper(length), padding * length))[..., :bin_count])


def phasor_at(signals: FloatArray, rate: int, hz: float) -> ComplexArray:
    """The amplitude and phase of each signal at that frequency, as of its first sample."""
    length = signals.shape[-1]
    turning = np.exp(-2j * np.pi * hz * np.arange(length) / rate)
    return (signals - signals.mean(axis=-1, keepdims=True)) @ (_taper(length) * turning)


def halves(length: int) -> list[slice]:
    """The first, the middle and the last half of a window."""
    return [slice(first, first + length // 2) for first in (0, length // 4, length // 2)]


def onset(signal: FloatArray, rate: int, hz: float) -> int:
    """The likeliest first sample of an oscillation that lasts to the signal's end."""
    cycle = max(round(rate / hz), 2)
    swing = signal - ndimage.uniform_filter1d(signal, cycle, mode="nearest")
    turned = swing * np.exp(-2j * np.pi * hz * np.arange(len(signal)) / rate)
    # Taken over two cycles at a time, so that a frequency that wanders does no harm.
    envelope = abs(ndimage.uniform_filter1d(turned, max(2 * cycle, rate), mode="nearest"))
    is_on = envelope > np.median(envelope[-len(signal) // 4 :]) / 2
    return int(np.argmin(np.concatenate([[0], np.cumsum(np.where(is_on, 1, -1))[:-1]])))


def usual_amplitude(signal: FloatArray, rate: int, hz: float, length: int) -> float:
    """The RMS amplitude at that frequency over overlapping stretches of that length."""
    stretches = np.lib.stride_tricks.sliding_window_view(signal, length)[:: length // 4]
    return float(np.sqrt(np.mean(abs(phasor_at(stretches, rate, hz)) ** 2)))


@lru_cache(maxsize=64)
def _taper(length: int) -> FloatArray:
    return (4 / length * np.sin(np.pi * np.arange(length) / length) ** 2).astype(np.float32)


def _prominent_peaks(spectra: FloatArray, floors: FloatArray, top: int) -> tuple[IntArray, IntArray]:
    first = _FEWEST_CYCLES
    below, band, above = (spectra[:, first + shift : top + 1 + shift] for shift in (-1, 0, 1))
    rows, bins = np.nonzero((band >= _SCALLOPING * floors[:, None]) & (band > below) & (band >= above))
    bins = bins + first
    last = spectra.shape[1] - 1
    # Bins 0 and 1 hold the trend. Each side has its own median, since the background slopes steeply.
    lower = _side(spectra, rows, np.maximum(bins[:, None] - _SIDE_BINS, 2))
    upper = _side(spectra, rows, np.minimum(bins[:, None] + _SIDE_BINS, last))
    background = np.where(bins + _SIDE_BINS[-1] <= last, np.sqrt(lower * upper), lower)
    is_prominent = spectra[rows, bins] >= _PROMINENCE * background
    return rows[is_prominent], bins[is_prominent]


def _side(spectra: FloatArray, rows: IntArray, bins: IntArray) -> FloatArray:
    return np.median(spectra[rows[:, None], bins], axis=1)


def _between_bins(spectrum: FloatArray, peak: int) -> float:
    """Where a line lies, from the three bins around it. Exact for one sinusoid through a Hann window."""
    below, middle, above = map(float, spectrum[peak - 1 : peak + 2])
    return float(peak) + 2 * (above - below) / (below + 2 * middle + above)


def _is_steady(signal: FloatArray, rate: int, hz: float) -> bool:
    """A growing oscillation counts too."""
    amplitudes = abs(phasor_at(np.array([signal[half] for half in halves(len(signal))]), rate, hz))
    is_kept = amplitudes >= _LEAST_KEPT * np.maximum.accumulate(amplitudes)
    return bool(is_kept.all() and amplitudes[0] >= _LEAST_OPENING * amplitudes[-1])
