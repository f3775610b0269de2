"""Which way an oscillation's energy flows (Maslennikov, Wang and Litvinov, 2017)."""

import numpy as np

from ..arrays import FloatArray
from .sustained import halves, phasor_at


def energy_flow(
    p_mw: FloatArray, q_mvar: FloatArray, angle_rad: FloatArray, log_voltage: FloatArray, rate: int, hz: float
) -> FloatArray:
    """For each terminal, the mean of ΔP·dθ/dt + ΔQ·d(ln V)/dt at that frequency, in MW·rad/s.

    It flows away from the source, and is positive into the branch. It is NaN without P and the angle, and
    where parts of the window disagree on its direction.
    """

    def flow(part: slice) -> FloatArray:
        p, q, angle, voltage = (
            phasor_at(x[:, part], rate, hz) for x in (p_mw, q_mvar, angle_rad, log_voltage)
        )
        return np.pi * hz * ((p * angle.conj()).imag + np.nan_to_num((q * voltage.conj()).imag))

    whole = flow(slice(None))
    agrees = np.all([np.sign(flow(half)) == np.sign(whole) for half in halves(p_mw.shape[1])], axis=0)
    return np.where(agrees, whole, np.nan)


def unwrapped_angle(angle_deg: FloatArray, frequency_hz: FloatArray, rate: int) -> FloatArray:
    """Each row's angle in radians, without its wraps and its drift. A row with none takes it from frequency."""
    integrated = 2 * np.pi * (np.cumsum(frequency_hz, axis=1) - frequency_hz / 2) / rate
    has_angle = np.isfinite(angle_deg).all(axis=1, keepdims=True)
    angle = np.where(has_angle, np.unwrap(np.radians(angle_deg), axis=1), integrated)
    times = np.linspace(-1, 1, angle.shape[1])
    return angle - np.outer(angle @ times / (times @ times), times)
