"""Each sample less the waveform one cycle earlier."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, compiled
from .layout import Samples

_ENERGY_CAP = 9.0  # So that an alarm ends within a few samples of its cause, however large that was.


class Differences(NamedTuple):
    """Of a run of samples."""

    values: Samples
    is_over: BoolArray  # Where the difference, smoothed, passed its limit.
    is_alarm: bool  # Whether it did anywhere.
    known: FloatArray  # The rest is per channel. How many differences could be taken.
    mean_square: FloatArray
    peak: FloatArray
    rms: FloatArray  # Of the samples about their mean. NaN if some are missing.
    along_slope: FloatArray  # Sum of difference times slope: in proportion to the error in the period.
    slope_square: FloatArray


def slope_reach(period: float) -> int:
    """Slopes are taken this many samples to each side, which keeps noise out of them."""
    return max(round(period / 32), 1)


def cycle_differences(
    samples: Samples,
    first: int,
    stop: int,
    period: float,
    limits: FloatArray,
    smoothing: float,
    energy: FloatArray,
) -> Differences:
    """For samples `first` to `stop`. `energy`, the smoothed square over the limit's, carries from call to call."""
    shape = len(samples), stop - first
    values, is_over, sums = np.empty(shape, np.float32), np.zeros(shape, bool), np.empty((6, len(samples)))
    alarms = _differences(
        samples, first, period, slope_reach(period), limits, smoothing, energy, values, is_over, sums
    )
    return Differences(values, is_over, alarms > 0, *sums)


# Sums may be reordered, which lets them be vectorised. NaN keeps its meaning.
@partial(compiled, fastmath={"reassoc", "contract"})
def _differences(
    samples: Samples,
    first: int,
    period: float,
    reach: int,
    limits: FloatArray,
    smoothing: float,
    energy: FloatArray,
    values: Samples,
    is_over: BoolArray,
    sums: FloatArray,
) -> int:
    count, lag, alarms = values.shape[1], int(period) + 1, 0
    x = lag - period  # Lagrange weights for the point that lies this far past sample n - lag.
    w0, w1 = np.float32(-x * (x - 1) * (x - 2) / 6), np.float32((x + 1) * (x - 1) * (x - 2) / 2)
    w2, w3 = np.float32(-(x + 1) * x * (x - 2) / 2), np.float32((x + 1) * x * (x - 1) / 6)
    zero, one, bits = np.float32(0), np.float32(1), values.view(np.int32)
    for channel in range(len(samples)):
        row, out = samples[channel], values[channel]
        now, past = row[first:], row[first - lag - 1 :]
        behind, ahead, origin = row[first - lag - reach :], row[first - lag + reach :], row[first]
        known = square = total = total_square = along = steepness = zero
        for n in range(count):
            difference = now[n] - (w0 * past[n] + w1 * past[n + 1] + w2 * past[n + 2] + w3 * past[n + 3])
            slope, sample = ahead[n] - behind[n], now[n] - origin
            is_known = not np.isnan(difference + slope)
            difference, slope = (difference if is_known else zero), (slope if is_known else zero)
            out[n] = difference
            known += one if is_known else zero
            square += difference * difference
            along += difference * slope
            steepness += slope * slope
            total += sample
            total_square += sample * sample
        # Floats without their sign are in the order of their bits, and integers vectorise.
        largest = np.int32(0)
        for n in range(count):
            largest = max(largest, np.int32(bits[channel, n] & 0x7FFFFFFF))
        peak, gain, level = np.int32(largest).view(np.float32), 1 / limits[channel] ** 2, energy[channel]
        if peak <= limits[channel] and level <= 1:  # No smoothed value can pass the limit either.
            level = square / count * gain
        else:
            for n in range(count):
                level += smoothing * (min(out[n] ** 2 * gain, _ENERGY_CAP) - level)
                is_over[channel, n] = level > 1
                alarms += level > 1
        energy[channel] = level
        sums[0, channel], sums[1, channel], sums[2, channel] = known, square / max(known, one), peak
        sums[3, channel] = np.sqrt(abs(total_square / count - (total / count) ** 2))
        sums[4, channel], sums[5, channel] = along / (2 * reach), steepness / (2 * reach) ** 2
    return alarms
