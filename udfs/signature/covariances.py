"""Factors and inverses of covariances. With thousands of channels, these are most of the detector's work."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import ThreadpoolController

from ..arrays import BoolArray, FloatArray

# Their routines are made at import, so a type checker cannot see them.
_blas: Any = linalg.blas
_lapack: Any = linalg.lapack
_LARGE = 1000  # From this many channels on, BLAS's threads pay.
_controller = cache(ThreadpoolController)


def _cores_for(matrix: FloatArray) -> AbstractContextManager[object]:
    return _controller().limit(limits=os.cpu_count()) if len(matrix) >= _LARGE else nullcontext()


def root(covariance: FloatArray, used: BoolArray | None = None) -> FloatArray:
    """The lower Cholesky factor, for all channels or for those `used`."""
    if used is not None and not used.all():
        covariance = covariance[np.ix_(used, used)]
    # It is symmetric, and the transpose lies in memory as LAPACK wants it.
    with _cores_for(covariance):
        return linalg.cholesky(covariance.T, lower=True, check_finite=False)


def whitened(factor: FloatArray, rows: FloatArray) -> FloatArray:
    """The rows in terms of independent values of variance 1, given the `root` of their noise."""
    with _cores_for(factor):
        return linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T


def solved(covariance: FloatArray, change: FloatArray, used: BoolArray) -> FloatArray:
    """The inverse covariance times the change, on the channels that are `used`."""
    return linalg.cho_solve((root(covariance, used), True), change[used], check_finite=False)


def whitener(covariance: FloatArray) -> FloatArray:
    """The lower triangle that turns such noise into independent values of variance 1."""
    with _cores_for(covariance):
        return _lapack.dtrtri(root(covariance), lower=True, overwrite_c=True)[0]


def precision(whitening: FloatArray) -> FloatArray:
    """The inverse of a covariance, given its `whitener`."""
    with _cores_for(whitening):
        lower = _lapack.dlauum(whitening, lower=True)[0]
    full = lower + lower.T
    np.fill_diagonal(full, lower.diagonal())
    return full


def widened(inverse: FloatArray, rows: FloatArray) -> FloatArray:
    """The inverse of a covariance once `rows.T @ rows` is added to it, by Woodbury's identity."""
    if not len(rows):
        return inverse
    weighed = rows @ inverse
    part = whitened(root(np.eye(len(rows)) + weighed @ rows.T), weighed.T)
    return with_outer(inverse, part.T, -1.0)


def with_outer(covariance: FloatArray, rows: FloatArray, factor: float = 1.0) -> FloatArray:
    """A copy with `factor * rows.T @ rows` added. It makes no other large array, which would be slow."""
    if not len(rows):
        return covariance.copy()
    with _cores_for(covariance):
        return _blas.dgemm(factor, rows, rows, 1.0, covariance.T, trans_a=True).T


def add_to_diagonal(covariance: FloatArray, variances: FloatArray) -> FloatArray:
    """In place. It returns the same array."""
    covariance[np.diag_indices_from(covariance)] += variances
    return covariance
