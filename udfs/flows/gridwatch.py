"""GridWatch-D, compiled. The views from `power_deltas` to `sensor_scores` are its definition."""

import numpy as np

from ..stats.sliding import Baselines
from .power_changes import Changes, PowerBatch
from .sensor_ticks import LEAST_CHANGES, LEAST_VALUES, SensorTicks, sensor_features, sensor_scores

LEAST_SPREAD = 0.25  # As in the view `sensor_scores`.


class GridWatch:
    """Scores batches that arrive in time order, in constant memory."""

    def __init__(self, window: int) -> None:
        self._terminals = Baselines(window, LEAST_CHANGES)
        self._sensors = Baselines(window, LEAST_VALUES)

    def score(self, batch: PowerBatch, changes: Changes) -> SensorTicks:
        features = sensor_features(
            batch,
            self._terminals.deviations(changes.deltas, batch.terminal, changes.resolution, batch.starts),
        )
        sensor = np.repeat(np.arange(len(features.starts) - 1, dtype=np.int32), np.diff(features.starts))
        floor = np.full(len(sensor), LEAST_SPREAD)
        return sensor_scores(
            features, self._sensors.deviations(features.values, sensor, floor, features.starts)
        )
