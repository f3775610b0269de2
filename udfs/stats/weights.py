"""DynWatch's temporal weights, and weighted quantiles.

Each function takes many lists at once, as Arrow holds them: list k is `values[offsets[k]:offsets[k + 1]]`.
NaN stands for NULL.
"""

import numpy as np

from ..arrays import FloatArray, IntArray, compiled

# A running sum that should equal its target exactly may fall short of it by round-off.
ROUND_OFF = 1e-12


@compiled
def temporal_weights(distances: FloatArray, offsets: IntArray, least_ticks: FloatArray) -> FloatArray:
    """Weights that sum to 1 and fall linearly with distance, reaching 0 at a common level."""
    weights = np.full(len(distances), np.nan)
    for row in range(len(offsets) - 1):
        known = offsets[row] + np.flatnonzero(np.isfinite(distances[offsets[row] : offsets[row + 1]]))
        level = zero_level(np.sort(distances[known]), np.ones(len(known)), 1.0, least_ticks[row])
        heights = np.maximum(level - distances[known], 0.0) if np.isfinite(level) else np.ones(len(known))
        weights[known] = heights / heights.sum()
    return weights


@compiled
def zero_level(ascending: FloatArray, counts: FloatArray, scale: float, least_ticks: float) -> float:
    """The distance at which weights reach 0, for `counts` ticks at each distance. Infinite for equal weights.

    It is the paper's optimum for distances in units of `scale`, raised where it must be so that
    a tick at distance 0 has at most 1 / `least_ticks` of the weight.
    """
    optimum = spread_out = np.inf
    ticks = total = 0.0
    for index, distance in enumerate(ascending):
        ticks += counts[index]
        total += counts[index] * distance
        if ticks > 0:
            optimum = min(optimum, (scale + total) / ticks)
        if ticks > least_ticks:
            spread_out = min(spread_out, total / (ticks - least_ticks))
    return max(optimum, spread_out) if least_ticks else optimum


@compiled
def weighted_quantiles(
    values: FloatArray, weights: FloatArray, offsets: IntArray, shares: FloatArray
) -> FloatArray:
    """The least value at or below which lies that share of the weight: NumPy's `inverted_cdf`."""
    quantiles = np.full(shares.shape, np.nan)
    for row in range(len(offsets) - 1):
        own, weight = values[offsets[row] : offsets[row + 1]], weights[offsets[row] : offsets[row + 1]]
        counted = np.flatnonzero(~np.isnan(own) & (weight > 0))
        if len(counted):
            counted = counted[np.argsort(own[counted])]
            running = np.cumsum(weight[counted])
            for column, share in enumerate(shares[row]):
                if not np.isnan(share):
                    quantiles[row, column] = own[
                        counted[np.searchsorted(running, (share - ROUND_OFF) * running[-1])]
                    ]
    return quantiles
