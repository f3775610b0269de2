"""Ringdowns: where a sudden swing begins, and its frequency and damping by the matrix pencil method."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..arrays import ComplexArray, FloatArray

# The calm that a swing is measured against. A swing that begins this soon after another is part of it.
QUIET_S = 10
FIT_S = 15  # From the whole second of the onset. It holds three cycles of a slow inter-area mode.
_SUDDEN = 4.0  # A swing begins with a change of this many times the largest in that calm.
# It must also be this many times the channel's floor, which is the least amplitude that counts.
_LEAST_SWING = 5.0
_LEAST_AMPLITUDE = 4.0  # Of a mode, in floors. Load noise keeps smaller ones going, and hides their damping.
_SKIPPED_S = 0.7  # Left out of the fit: a fault and its clearing are not yet the grid's free response.
_FIT_RATE = 10  # Samples a second. Electromechanical modes lie far below half of this.
_LOWEST_HZ, _HIGHEST_HZ = 0.15, 3.0  # The band of electromechanical modes, from inter-area to local.
_MOST_CHANNELS = 12  # Those that swing most are fitted together.
_MOST_POLES = 14  # Two for each mode, so up to seven modes.
_LEAST_SINGULAR_VALUE = 0.02  # Of the largest. Smaller ones are noise.
_LEAST_EXPLAINED = 0.9  # Of the signals' variance. A worse fit means that something else went on.
_MOST_DAMPING = 0.25  # A mode that dies faster makes no visible swing.
_LEAST_DAMPING = 0.004  # What decays more slowly is a sustained oscillation.
_LEAST_ENERGY = 0.25  # Of the strongest mode's. The damping of weaker ones is not to be trusted.


@dataclass(frozen=True)
class Ringdown:
    channel: int  # The one in which it is largest, as a multiple of the channel's floor.
    hz: float
    damping_ratio: float
    amplitude: float  # At the start of the fit.
    score: float  # That multiple.


def sudden_swings(signals: FloatArray, rate: int, floors: FloatArray) -> list[int]:
    """The samples at which any channel suddenly starts to move. The signals span whole seconds."""
    lag = rate // 2
    changes = np.zeros_like(signals)
    np.abs(signals[:, lag:] - signals[:, :-lag], out=changes[:, lag:])
    largest = changes.reshape(len(signals), -1, rate).max(axis=2)
    if largest.shape[1] < QUIET_S + 2:
        return []
    # The second just before is left out of the calm, since the onset may lie at its very end.
    calm = sliding_window_view(largest[:, :-2], QUIET_S, axis=1).max(axis=2)
    limits = np.maximum(_SUDDEN * calm, _LEAST_SWING * floors[:, QUIET_S + 1 :])
    excess = np.nan_to_num(largest[:, QUIET_S + 1 :] / limits)
    steps = np.flatnonzero(excess.max(axis=0) > 1)
    onsets = []
    for step in steps[np.diff(steps, prepend=-QUIET_S - 1) > QUIET_S]:
        channel, first = excess[:, step].argmax(), (step + QUIET_S) * rate
        onsets.append(
            int(first + (changes[channel, first : first + 2 * rate] > limits[channel, step] / 2).argmax())
        )
    return onsets


def fit_ringdown(signals: FloatArray, rate: int, floors: FloatArray) -> Ringdown | None:
    """The least damped of the strong modes in signals that begin at an onset, if they ring at all."""
    step = max(rate // _FIT_RATE, 1)
    free = signals[:, round(_SKIPPED_S * rate) :].astype(float)
    free = free[:, : free.shape[1] // step * step].reshape(len(free), -1, step).mean(axis=2)
    free, step_s = (free - free.mean(axis=1, keepdims=True)) / floors[:, None], step / rate
    swings = (free - ndimage.uniform_filter1d(free, round(3 / step_s), mode="nearest")).std(axis=1)
    chosen = np.argsort(-swings, kind="stable")[:_MOST_CHANNELS]
    if swings[chosen[0]] < 1:
        return None
    poles, residues, explained = matrix_pencil(free[chosen])
    roots = np.log(poles) / step_s
    hz, damping = roots.imag / (2 * np.pi), -roots.real / np.maximum(abs(roots), 1e-12)
    energy = (abs(residues) ** 2).sum(axis=1) * (abs(poles[:, None]) ** (2 * np.arange(free.shape[1]))).sum(
        axis=1
    )
    amplitude = 2 * abs(residues).max(axis=1)
    is_swing = (
        (hz >= _LOWEST_HZ)
        & (hz <= _HIGHEST_HZ)
        & (damping <= _MOST_DAMPING)
        & (amplitude >= _LEAST_AMPLITUDE)
    )
    if explained < _LEAST_EXPLAINED or not is_swing.any():
        return None
    strong = np.flatnonzero(is_swing & (energy >= _LEAST_ENERGY * energy[is_swing].max()))
    mode = strong[damping[strong].argmin()]
    if damping[mode] < _LEAST_DAMPING:
        return None
    channel, score = int(chosen[abs(residues[mode]).argmax()]), float(amplitude[mode])
    return Ringdown(channel, float(hz[mode]), float(damping[mode]), score * float(floors[channel]), score)


def matrix_pencil(signals: FloatArray) -> tuple[ComplexArray, ComplexArray, float]:
    """The poles that the signals share, each pole's residue in each signal, and the share of variance explained.

    After Hua and Sarkar (1990), with the signals' Hankel matrices stacked.
    """
    length = signals.shape[1]
    width = length // 2
    hankel = sliding_window_view(signals, width, axis=1).reshape(-1, width)
    # A level has its own pole below. Left in, a large one would hide the swings among the noise.
    hankel = hankel - hankel.mean(axis=1, keepdims=True)
    squares, vectors = np.linalg.eigh(hankel.T @ hankel)
    order = min(int((squares > _LEAST_SINGULAR_VALUE**2 * squares[-1]).sum()), _MOST_POLES)
    basis = np.column_stack([vectors[:, width - order :], np.ones(width)])
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    poles = poles[(abs(poles) > 1e-6) & (abs(poles) < 1.1)]  # The others would swamp the fit.
    powers = poles ** np.arange(length)[:, None]
    residues = np.linalg.lstsq(powers, signals.T.astype(complex))[0]
    misfit = signals.T - (powers @ residues).real
    return poles, residues, float(1 - (misfit**2).sum() / (signals**2).sum())
