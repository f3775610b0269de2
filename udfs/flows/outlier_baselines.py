"""The general-purpose detectors that the GridWatch and DynWatch papers compare with.

Each takes a matrix of ticks by features and gives a score per tick. All see the whole series at once.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray

_NEIGHBOURS = 20  # scikit-learn's default for the local outlier factor.
_MOST_LAGS = 3  # The highest order of VAR that is tried.


def isolation_forest(features: FloatArray) -> FloatArray:
    from sklearn.ensemble import IsolationForest

    return -IsolationForest(n_estimators=100, random_state=0).fit(features).score_samples(features)


def local_outlier_factor(features: FloatArray) -> FloatArray:
    from sklearn.neighbors import LocalOutlierFactor

    return -LocalOutlierFactor(min(_NEIGHBOURS, len(features) - 1)).fit(features).negative_outlier_factor_


def parzen_window(features: FloatArray) -> FloatArray:
    """The negative log density under Gaussian kernels on the 20 nearest other ticks."""
    from scipy.special import logsumexp
    from sklearn.neighbors import NearestNeighbors

    distances, _ = (
        NearestNeighbors(n_neighbors=min(_NEIGHBOURS, len(features) - 1)).fit(features).kneighbors()
    )
    return -np.asarray(logsumexp(-0.5 * (distances / (np.median(distances) or 1)) ** 2, axis=1))


def vector_autoregression(features: FloatArray) -> FloatArray:
    """The norm of the residual, with the order chosen by AIC.

    With hundreds of features a VAR would fit every tick exactly. So it models the leading principal
    components, and what they leave out counts as residual.
    """
    from statsmodels.tsa.api import VAR

    centred = features - features.mean(axis=0)
    _, strengths, directions = np.linalg.svd(centred, full_matrices=False)
    kept = directions[: max(2, min(len(features) // 20, int((strengths > 1e-6 * strengths[0]).sum())))]
    components = centred @ kept.T
    fitted = VAR(components).fit(maxlags=_MOST_LAGS, ic="aic")
    predicted = np.asarray(fitted.fittedvalues) @ kept
    return np.pad(np.linalg.norm(centred[fitted.k_ar :] - predicted, axis=1), (fitted.k_ar, 0))


BASELINES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "isolation-forest": isolation_forest,
    "lof": local_outlier_factor,
    "var": vector_autoregression,
    "parzen": parzen_window,
}
