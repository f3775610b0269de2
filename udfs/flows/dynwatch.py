"""DynWatch, compiled. sql/queries/dynwatch_scores.sql is its definition."""

from collections.abc import Callable

import numpy as np

from ..arrays import FloatArray, IntArray, grown
from .power_changes import Changes, PowerBatch
from .sensor_ticks import DETECTORS, LEAST_CHANGES, LEAST_VALUES, SensorTicks, sensor_features, sensor_scores
from .topology_baselines import Past, TopologyBaselines

# Lower than GridWatch's floor: baselines that follow the topology can be trusted with a narrower spread.
LEAST_SPREAD = 0.05
# Local weights keep other topologies' ticks for longer, so the spread is also checked against the latest ticks:
# enough of them that a trip and its return do not move their median. With that check, the floor can be lower still.
RECENT_TICKS = 9
LEAST_LOCAL_SPREAD = 0.01

# From the present topology to a list of past ones: the global distances, and a row of own ones per sensor.
Distances = Callable[[int, IntArray], tuple[FloatArray, FloatArray]]


class DynWatch:
    """Scores batches that arrive in time order. From `change_us[k]` on, the topology is `topology[k]`."""

    def __init__(
        self, window: int, change_us: IntArray, topology: IntArray, distances: Distances, local: bool = False
    ) -> None:
        self._terminals = TopologyBaselines(window, 2, LEAST_CHANGES)
        self._sensors = TopologyBaselines(window, len(DETECTORS), LEAST_VALUES, RECENT_TICKS if local else 0)
        self._least_spread = LEAST_LOCAL_SPREAD if local else LEAST_SPREAD
        self._change_us, self._topology, self._distances = change_us, topology, distances
        self._sensor_of = np.empty(0, np.int64)

    def score(self, batch: PowerBatch, changes: Changes) -> SensorTicks:
        sensors = np.arange(len(batch.starts) - 1)
        self._sensor_of = grown(self._sensor_of, int(batch.terminal.max(initial=-1)) + 1, 0)
        self._sensor_of[batch.terminal] = np.repeat(sensors, np.diff(batch.starts))
        normalised = self._deviations(
            self._terminals, batch.ts_us, changes.deltas, batch.terminal, changes.resolution, self._sensor_of
        )
        features = sensor_features(batch, normalised)
        sensor = np.repeat(sensors, np.diff(features.starts))
        floor = np.full(len(sensor), self._least_spread)
        return sensor_scores(
            features, self._deviations(self._sensors, features.ts_us, features.values, sensor, floor, sensors)
        )

    def _deviations(
        self,
        baselines: TopologyBaselines,
        ts_us: IntArray,
        values: FloatArray,
        group: IntArray,
        least_spread: FloatArray,
        sensor_of_group: IntArray,
    ) -> FloatArray:
        """One period of constant topology at a time. Rows from before the first model stay NaN."""
        found = np.full_like(values, np.nan)
        period = np.searchsorted(self._change_us, ts_us, side="right")
        by_period = np.argsort(period, kind="stable")
        for rows in np.split(by_period, np.flatnonzero(np.diff(period[by_period])) + 1):
            if len(rows) and period[rows[0]]:
                present = int(self._topology[period[rows[0]] - 1])
                live = np.union1d(baselines.remembered(), [present])
                overall, own = self._distances(present, live)
                past = Past(live, overall, own[sensor_of_group])
                found[rows] = baselines.deviations(
                    values[rows], group[rows], least_spread[rows], present, past
                )
        return found
