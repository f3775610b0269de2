"""The control charts that the CONGO² paper compares itself with, on instantaneous amplitudes.

Each learns from a record's first cycles, and returns its first alarm as (sample, sensor), or None.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .frequency import alternates
from .layout import Layout, Samples

Alarm = tuple[int, int] | None

_TRAINING_CYCLES = 4  # The opening cycles, from which a chart learns what is normal.
_FALSE_ALARM_CHANCE = 1e-3  # Of Hotelling's chart in one record, were the amplitudes Gaussian.
_SLACK, _DECISION = 1.0, 20.0  # Of CUSUM, in standard deviations.
_QUORUM = 3  # CUSUM alarms once this many channels have, at each of this many sensors.


def hotelling(samples: Samples, layout: Layout, period: float) -> Alarm:
    """The first sensor whose T² leaves its limit."""
    from scipy.stats import f

    deviations, sensors, trained = _deviations(samples, layout, period)
    firsts = {}
    for sensor in np.unique(sensors):
        own = deviations[sensors == sensor]
        width, chance = len(own), _FALSE_ALARM_CHANCE / (own.shape[1] * len(layout.sensor_ids))
        precision = np.linalg.pinv(np.atleast_2d(np.cov(own[:, :trained])), hermitian=True)
        t_square = ((precision @ own) * own).sum(axis=0)
        scale = width * (trained**2 - 1) / (trained * (trained - width))
        firsts[int(sensor)] = _first(t_square > scale * f.isf(chance, width, trained - width), trained)
    return _alarm(firsts, 1, period)


def cusum(samples: Samples, layout: Layout, period: float) -> Alarm:
    """A sensor reports once three of its channels have. The alarm is when three sensors have."""
    deviations, sensors, trained = _deviations(samples, layout, period)
    is_over = np.zeros(deviations.shape, bool)
    for sign in (1, -1):
        walk = np.cumsum(sign * deviations - _SLACK, axis=1)
        is_over |= walk - np.minimum(np.minimum.accumulate(walk, axis=1), 0) > _DECISION
    channel_firsts = np.array([_first(row, trained) for row in is_over])
    firsts = {int(s): np.sort(channel_firsts[sensors == s])[:_QUORUM][-1] for s in np.unique(sensors)}
    return _alarm(firsts, min(_QUORUM, len(firsts)), period)


WAVEFORM_BASELINES = {"hotelling": hotelling, "cusum": cusum}


def _deviations(samples: Samples, layout: Layout, period: float) -> tuple[FloatArray, IntArray, int]:
    """Standardised amplitudes of the live channels, their sensors, and how many samples train the chart.

    The quadrature comes from a quarter cycle earlier. A Hilbert transform would see an event before it began.
    """
    lag, trained = round(period / 4), round(_TRAINING_CYCLES * period)
    if samples.shape[1] <= lag + trained:
        return np.empty((0, 0)), np.empty(0, int), trained
    live = alternates(samples[:, :trained], period)
    now, earlier, turn = samples[live, lag:].astype(float), samples[live, :-lag], 2 * np.pi * lag / period
    amplitudes = np.hypot(now, (earlier - now * np.cos(turn)) / np.sin(turn))
    mean, spread = (
        statistic(amplitudes[:, :trained], axis=1)[:, None] for statistic in (np.nanmean, np.nanstd)
    )
    return np.nan_to_num((amplitudes - mean) / np.maximum(spread, 1e-4 * mean)), layout.sensor[live], trained


def _first(is_over: BoolArray, trained: int) -> float:
    return float(trained + np.argmax(is_over[trained:])) if is_over[trained:].any() else np.inf


def _alarm(firsts: dict[int, float], quorum: int, period: float) -> Alarm:
    order = sorted(firsts, key=lambda sensor: firsts[sensor])
    if not order or np.isinf(firsts[order[quorum - 1]]):
        return None
    return int(firsts[order[quorum - 1]]) + round(period / 4), order[0]
