"""Trajectory subspaces and the Krylov distance between them: equations 1 and 2 of CONGO²."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import FloatArray, compiled, in_threads
from .layout import Samples

Angle = Literal["largest", "smallest"]

_WORKING_PERIOD = 64  # Faster records are averaged down to about this many samples a cycle.
_TILE = 128  # Windows that are worked on at once, so that the inner loops are vectorised.
_MOST_ITERATIONS = 40  # Ends the power iteration where it does not converge, as on noise.
_TOLERANCE = 1e-6  # Of the squared sine by which an iteration still turns the subspace.


@dataclass(frozen=True)
class Windows:
    """Sizes in samples, after each `factor` of the record's have been averaged into one."""

    factor: int
    period: float
    length: int
    columns: int
    hop: int
    rank: int

    @classmethod
    def sized(cls, period: float, window_cycles: float, hop_cycles: float, rank: int) -> "Windows":
        factor = max(round(period / _WORKING_PERIOD), 1)
        period /= factor
        length = max(round(window_cycles * period), 2 * rank + 4)
        return cls(factor, period, length, length // 2, max(round(hop_cycles * period), 1), rank)


def trajectory_bases(samples: Samples, windows: Windows) -> FloatArray:
    """Orthonormal vectors that span the leading row space of each window's trajectory matrix.

    The axes are channel, vector, element and window. They come from block power iteration, which for
    so small a rank is far quicker than an SVD.
    """
    count = max((samples.shape[1] - windows.length) // windows.hop + 1, 0)
    bases = np.empty((len(samples), windows.rank, windows.columns, count))
    # Any start serves that is not orthogonal to the answer. The lowest cosines are close to it.
    phases = np.outer(np.arange(windows.rank), np.arange(windows.columns) + 0.5) / windows.columns
    start = np.cos(np.pi * phases)
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    values = samples.astype(float, order="C")

    def work(first: int, stop: int) -> None:
        for channel in range(first, stop):
            _find_bases(values[channel], windows.length, windows.hop, start, bases[channel])

    in_threads(work, len(samples) if count else 0)
    return bases


@compiled
def _find_bases(values: FloatArray, length: int, hop: int, start: FloatArray, bases: FloatArray) -> None:
    """Windows go through in tiles, along the last axis, so that every inner loop is vectorised."""
    rank, columns, count = bases.shape
    width = min(count, _TILE)
    tile, gram = np.empty((length, width)), np.empty((columns, columns, width))
    basis = np.empty((rank, columns, width))
    for first in range(0, count, width):
        for n in range(length):
            for w in range(width):
                tile[n, w] = values[min(first + w, count - 1) * hop + n]
        _fill_gram(tile, gram)
        _iterate(gram, start, basis)
        for r in range(rank):
            for i in range(columns):
                for w in range(min(width, count - first)):
                    bases[r, i, first + w] = basis[r, i, w]


@compiled
def _fill_gram(tile: FloatArray, gram: FloatArray) -> None:
    """The upper triangle. Along a diagonal of a Hankel matrix's Gram matrix, one product enters and one leaves."""
    columns, _, width = gram.shape
    rows = len(tile) - columns + 1
    total = np.empty(width)
    for lag in range(columns):
        total.fill(0)
        for n in range(len(tile) - lag):
            for w in range(width):
                total[w] += tile[n, w] * tile[n + lag, w]
            i = n - rows + 1
            if i >= 0:
                for w in range(width):
                    gram[i, i + lag, w] = total[w]
                    total[w] -= tile[i, w] * tile[i + lag, w]


@compiled
def _iterate(gram: FloatArray, start: FloatArray, basis: FloatArray) -> None:
    rank, columns, width = basis.shape
    earlier, total, kept = np.empty_like(basis), np.empty(width), np.empty(width)
    for iteration in range(_MOST_ITERATIONS):
        for r in range(rank):
            for i in range(columns):
                for w in range(width):
                    earlier[r, i, w] = basis[r, i, w] if iteration else start[r, i]
        kept.fill(0)
        for r in range(rank):
            for i in range(columns):
                total.fill(0)
                for j in range(columns):
                    low, high = min(i, j), max(i, j)
                    for w in range(width):
                        total[w] += gram[low, high, w] * earlier[r, j, w]
                for w in range(width):
                    basis[r, i, w] = total[w]
            for other in range(r):
                _dot(basis[r], basis[other], total)
                for i in range(columns):
                    for w in range(width):
                        basis[r, i, w] -= total[w] * basis[other, i, w]
            _dot(basis[r], basis[r], total)
            for w in range(width):
                total[w] = 1 / np.sqrt(total[w] + 1e-300)
            for i in range(columns):
                for w in range(width):
                    basis[r, i, w] *= total[w]
            for other in range(rank):
                _dot(basis[r], earlier[other], total)
                for w in range(width):
                    kept[w] += total[w] * total[w]
        turning = 0
        for w in range(width):
            turning += abs(rank - kept[w]) > _TOLERANCE
        if not turning:
            break


@compiled
def _dot(first: FloatArray, second: FloatArray, total: FloatArray) -> None:
    total.fill(0)
    for i in range(len(first)):
        for w in range(len(total)):
            total[w] += first[i, w] * second[i, w]


def krylov_distances(first: FloatArray, second: FloatArray, angle: Angle) -> FloatArray:
    """Squared distances between bases, window by window: the squared sine of a principal angle.

    The smallest angle is the paper's equation 2. NaN where a window had a missing sample.
    """
    cosines = np.einsum("...ikw,...jkw->...ijw", first, second)
    if cosines.shape[-2] == 2:
        a, b, c, d = (cosines[..., i, j, :] for i in (0, 1) for j in (0, 1))
        plus, minus = np.sqrt((a + d) ** 2 + (b - c) ** 2), np.sqrt((a - d) ** 2 + (b + c) ** 2)
        cosine = (plus - minus if angle == "largest" else plus + minus) / 2
    else:
        singular = np.linalg.svd(np.nan_to_num(np.moveaxis(cosines, -1, -3)), compute_uv=False)
        cosine = np.where(
            np.isnan(cosines[..., 0, 0, :]), np.nan, singular[..., -1 if angle == "largest" else 0]
        )
    return np.clip(1 - cosine**2, 0, 1)
