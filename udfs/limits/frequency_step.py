"""When a step in the grid's frequency reached each sensor."""

import numpy as np

from ..arrays import FloatArray

_CLEAR, _BEGUN = 0.3, 0.1  # Shares of the step. From where it is clear, we look back for where it began.
_CLEAR_SIGMAS, _BEGUN_SIGMAS = 5.0, 2.5  # Likewise, for a sensor whose noise is larger than that.


def arrival(away_hz: FloatArray, calm_count: int, step_hz: float) -> int | None:
    """The first reading of the step, or None if this sensor did not follow it.

    `away_hz` is the sensor's frequency, signed so that the step is upward. Its first readings are calm.
    """
    if not 0 < calm_count < len(away_hz):
        return None
    away_hz = away_hz - np.median(away_hz[:calm_count])
    sigma, later = float(away_hz[:calm_count].std()), away_hz[calm_count:]
    is_clear = later > max(_CLEAR * step_hz, min(_CLEAR_SIGMAS * sigma, step_hz / 2))
    if np.mean(later[len(later) // 2 :]) < step_hz / 4 or not is_clear.any():
        return None
    before = np.flatnonzero(later[: is_clear.argmax()] <= max(_BEGUN * step_hz, _BEGUN_SIGMAS * sigma))
    return calm_count + (int(before[-1]) + 1 if len(before) else 0)
