"""The constants of the view `reading_flags`, and its rule for dropouts. They need no Numba, which is slow to import."""

import numpy as np

from ..arrays import BoolArray, IntArray

USUAL_STEPS = 9  # A gap is judged against the median of this many intervals between readings.
STEPS_KEPT = 48  # The intervals that show whether a terminal reports by exception.
LEAST_UNEVEN = 6  # Fewer uneven intervals than this do not show it.
LEAST_HOLD_US = 120_000_000  # Such a terminal may always be silent for two minutes.
FREEZE_SPAN = 11  # A value is stale after 8 changes and then 3 exact repeats.
LONGEST_STALE = 480  # After this many readings, a frozen value is taken for true.


def dropouts(
    ts_us: IntArray, sensor: IntArray, is_zero: BoolArray, has_voltage: BoolArray, is_line: BoolArray
) -> BoolArray:
    """The rows of sensors that are all zero at a tick, where that takes in a voltage or three lines."""
    tick, nearest = np.unique(ts_us[is_zero], return_inverse=True)
    sensors = int(sensor.max(initial=0)) + 1
    keys, group = np.unique(nearest * sensors + sensor[is_zero], return_inverse=True)
    suspects = keys[np.bincount(group, 3 * has_voltage[is_zero] + is_line[is_zero]) >= 3]
    if not len(suspects):
        return np.zeros_like(is_zero)
    index = np.minimum(np.searchsorted(tick, ts_us), len(tick) - 1)
    key = np.where(tick[index] == ts_us, index * sensors + sensor, -1)
    return np.isin(key, np.setdiff1d(suspects, key[~is_zero]))
