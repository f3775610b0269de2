"""PMU readings with known modes, made without the product's simulator."""

import numpy as np
import polars as pl
from grids import START_US
from scipy import signal


def times(seconds, rate=30):
    return np.arange(round(seconds * rate)) / rate


def readings(t, sensor="north", branch=None, **columns):
    stamps = pl.Series(START_US + np.rint(t * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    place = {"sensor_id": sensor} | ({"branch_id": branch} if branch else {})
    return pl.DataFrame({"ts": stamps, **place, **columns}, nan_to_null=True)


def burst(t, hz, first, stop, phase=0.0):
    return np.sin(2 * np.pi * hz * (t - first) + phase) * ((t >= first) & (t < stop))


def ringdown(t, hz, damping, first, phase=0.0):
    decay = damping * 2 * np.pi * hz / np.sqrt(1 - damping**2)
    return burst(t, hz, first, np.inf, phase) * np.exp(-decay * np.maximum(t - first, 0))


def ambient(t, random, hz, damping):
    """A mode that white noise keeps ringing, with a standard deviation of 1."""
    pole = np.exp(2 * np.pi * hz * (-damping + 1j) * (t[1] - t[0]))
    ringing = signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, random.standard_normal(len(t)))
    return ringing / ringing.std()


def wander(t, random, memory_s=20):
    """Slow load changes, with a standard deviation of about 1."""
    kept = np.exp(-(t[1] - t[0]) / memory_s)
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(t)))
