"""Factors and inverses of covariances. With thousands of channels, these are most of the detector's work."""

from typing import Any

import numpy as np
from scipy import linalg

from ..arrays import BoolArray, FloatArray

_lapack: Any = linalg.lapack  # Its routines are made at import, so a type checker cannot see them.


def root(covariance: FloatArray, used: BoolArray | None = None) -> FloatArray:
    """The lower Cholesky factor, for all channels or for those `used`."""
    if used is not None and not used.all():
        covariance = covariance[np.ix_(used, used)]
    # It is symmetric, and the transpose lies in memory as LAPACK wants it.
    return linalg.cholesky(covariance.T, lower=True, check_finite=False)


def whitened(factor: FloatArray, rows: FloatArray) -> FloatArray:
    """The rows in terms of independent values of variance 1, given the `root` of their noise."""
    return linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T


def solved(covariance: FloatArray, change: FloatArray, used: BoolArray) -> FloatArray:
    """The inverse covariance times the change, on the channels that are `used`."""
    return linalg.cho_solve((root(covariance, used), True), change[used], check_finite=False)


def whitener(covariance: FloatArray) -> FloatArray:
    """The lower triangle that turns such noise into independent values of variance 1."""
    return _lapack.dtrtri(root(covariance), lower=True, overwrite_c=True)[0]


def precision(whitening: FloatArray) -> FloatArray:
    """The inverse of a covariance, given its `whitener`."""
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
    return inverse - part @ part.T


def with_diagonal(covariance: FloatArray, variances: FloatArray) -> FloatArray:
    """A copy with those variances added."""
    total = covariance.copy()
    total[np.diag_indices_from(total)] += variances
    return total
