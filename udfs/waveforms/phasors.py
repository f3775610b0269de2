"""Phasors of the short and distorted waveforms that a fault leaves, and their symmetrical components."""

from typing import NamedTuple

import numpy as np

from ..arrays import ComplexArray, FloatArray

_TURN = np.exp(2j * np.pi / 3)
_TO_PHASES = np.array([[1, 1, 1], [1, _TURN**2, _TURN], [1, _TURN, _TURN**2]])
_TO_SEQUENCES = np.linalg.inv(_TO_PHASES)
# Time constants of a fault's DC offset, in cycles. X/R from 1 to 60 lies within them.
_DECAYS = np.geomspace(0.15, 20, 32)
_GAP_SHARES = (0.2, 0.35, 0.5, 0.65)  # Of the time, that saturation may spoil.
_GAP_STARTS = np.arange(24) / 24
_FEWEST_SAMPLES = 7  # For four unknowns.


class Fit(NamedTuple):
    phasor: complex  # RMS.
    misfit: float  # The RMS of what is left.
    is_saturated: bool = False


def sequences(phases: ComplexArray) -> ComplexArray:
    """Zero, positive and negative sequence, from phases A, B and C along the first axis."""
    return _TO_SEQUENCES @ phases


def phases_of(components: ComplexArray) -> ComplexArray:
    return _TO_PHASES @ components


def fit_phasor(turns: FloatArray, values: FloatArray) -> Fit:
    """The fundamental beneath a decaying offset. `turns` is time in cycles."""
    phasors, misfits = _fits(turns, values, np.ones((1, len(turns))))
    return Fit(complex(phasors[0]), float(misfits[0]))


def fit_unsaturated(turns: FloatArray, values: FloatArray, whole: Fit) -> Fit:
    """A better fit than `whole`, if a saturated current transformer is why that one is poor.

    A saturated one loses the same part of every cycle, or of every half cycle, and is true in between.
    So the fit leaves out the shortest such gap that explains the distortion.
    """
    best = whole
    for share in _GAP_SHARES:
        kept = np.array([(repeats * turns - at) % 1 >= share for repeats in (1, 2) for at in _GAP_STARTS])
        phasors, misfits = _fits(turns, values, kept.astype(float))
        # Saturation only takes current away. A smaller phasor has fitted the collapsed part.
        misfits[(np.abs(phasors) < abs(whole.phasor)) | (kept.sum(axis=1) < _FEWEST_SAMPLES)] = np.inf
        # A longer gap always fits a little better, so it must fit far better.
        if misfits.min() < best.misfit / 3:
            best = Fit(complex(phasors[misfits.argmin()]), float(misfits.min()), True)
    return best


def _fits(turns: FloatArray, values: FloatArray, weights: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """Least squares for each row of weights, with the offset's time constant that suits that row best."""
    # The taper keeps the line's own ringing out of the fundamental.
    weights = weights * np.sin(np.pi * (turns - turns[0] + 0.05) / (turns[-1] - turns[0] + 0.1))
    design = np.empty((len(turns), len(_DECAYS), 3))
    design[..., 0], design[..., 1] = np.cos(2 * np.pi * turns)[:, None], -np.sin(2 * np.pi * turns)[:, None]
    design[..., 2] = np.exp((turns[0] - turns)[:, None] / _DECAYS)
    normal = np.tensordot(weights, design[..., None] * design[..., None, :], 1) + 1e-12 * np.eye(3)
    projected = np.tensordot(weights * values, design, 1)
    fits = np.linalg.solve(normal, projected[..., None])[..., 0]
    left = (weights @ values**2)[:, None] - (fits * projected).sum(axis=-1)
    best = np.arange(len(weights)), left.argmin(axis=1)
    misfits = np.sqrt(np.maximum(left[best], 0) / np.maximum(weights.sum(axis=1), 1e-12))
    return (fits[best][:, 0] + 1j * fits[best][:, 1]) / np.sqrt(2), misfits
