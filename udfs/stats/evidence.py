"""The evidence that a known pattern is present in normal noise."""

import numpy as np

from ..arrays import FloatArray


def log_factor(
    match: FloatArray, energy: FloatArray, mean: float | FloatArray, spread: float | FloatArray
) -> FloatArray:
    """The log Bayes factor for a pattern whose amplitude is normal, with that mean and standard deviation.

    `match` is the pattern's product with the data, and `energy` with itself, both after whitening.
    """
    widening = 1 + spread**2 * energy
    exponent = (spread * match) ** 2 + 2 * mean * match - mean**2 * energy
    return 0.5 * (exponent / widening - np.log(widening))
