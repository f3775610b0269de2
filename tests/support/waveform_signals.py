"""Three-phase signals for the tests, written from their formulas."""

import numpy as np

from gridhouse.udfs.waveforms.layout import Layout
from gridhouse.warehouse import connect

SHIFTS = 2 * np.pi * np.arange(3)[:, None] / 3


def layout(sensors=1):
    return Layout(
        tuple(f"s{n}" for n in range(sensors)),
        np.repeat(np.arange(sensors), 6),
        np.tile([False] * 3 + [True] * 3, sensors),
        tuple("ABC" * 2 * sensors),
        np.zeros(6 * sensors),
    )


def steady(seconds, hz=50.0, sensors=1, drift_hz=0.0, fifth=0.0):
    """Each sensor's currents of 100 A peak, then its voltages of 1,000 V peak."""
    angle = 2 * np.pi * seconds * (hz + drift_hz * seconds / seconds[-1] / 2) - SHIFTS
    waves = [
        size * (np.cos(angle - lag) + fifth * np.cos(5 * angle)) for size, lag in ((100, 0.4), (1000, 0))
    ]
    return np.tile(np.vstack(waves), (sensors, 1))


def noisy(samples, share=0.002, seed=0):
    peaks = np.tile([100] * 3 + [1000] * 3, len(samples) // 6)[:, None]
    return (samples + share * peaks * np.random.default_rng(seed).standard_normal(samples.shape)).astype(
        np.float32
    )


def in_chunks(seconds, samples, size):
    return [(seconds[k : k + size], samples[:, k : k + size]) for k in range(0, len(seconds), size)]


def as_csv(seconds, samples, header="time_s,IA,IB,IC,VA,VB,VC"):
    return "\n".join(
        [header, *(",".join(map(repr, row)) for row in np.vstack([seconds, samples]).T.tolist())]
    )


def query(house, sql):
    with connect(house, sql) as db:
        return db.execute(sql).fetchall()
