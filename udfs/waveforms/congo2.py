"""CONGO²'s two graphs: each sensor's six channels, and the sensors along the feeder (equations 3 to 6).

A sensor's graph at one window is summed up in 15 numbers: its six node scores, then the weights of
the nine edges from a current to a voltage.
"""

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from .feeder import Feeder
from .frequency import alternates, box_means
from .layout import Layout, Samples, shares
from .subspaces import Angle, Windows, krylov_distances, trajectory_bases

# Half the squared norm of the node scores and of the adjacency matrix, which holds each edge twice.
_WEIGHTS = np.array([0.5] * 6 + [1.0] * 9)
_OPENING_CYCLES = 2  # The first cycles, over which each channel is judged live or dead.
_LIVE_SHARE = 0.95  # A channel is live if a sinusoid makes up this share of its variance.


class SensorGraphs:
    """Turns a stream of samples into the sensors' graph summaries."""

    def __init__(self, sensor: IntArray, node: IntArray, windows: Windows, angle: Angle) -> None:
        self.sensor, self.node, self.windows = sensor, node, windows
        self.angle: Angle = angle
        self._raw = self._averaged = np.empty((len(sensor), 0), np.float32)
        self._is_live: BoolArray | None = None

    def advance(self, samples: Samples) -> FloatArray:
        """Sensors by windows by 15, for the windows that these samples complete, from the second on."""
        windows = self.windows
        raw = np.hstack([self._raw, samples])
        self._raw = raw[:, raw.shape[1] // windows.factor * windows.factor :]
        averaged = self._averaged = np.hstack([self._averaged, box_means(raw, windows.factor)])
        count = (averaged.shape[1] - windows.length) // windows.hop
        opening = round(_OPENING_CYCLES * windows.period)
        if count < 1 or (self._is_live is None and averaged.shape[1] < opening):
            return np.empty((self.sensor.max() + 1, 0, len(_WEIGHTS)))
        if self._is_live is None:
            # The subspace of a dead or very rough channel is erratic, and would drown every other.
            self._is_live = alternates(averaged[:, :opening], windows.period, _LIVE_SHARE)
        self._averaged = averaged[:, count * windows.hop :]
        sensor, node = self.sensor[self._is_live], self.node[self._is_live]
        bases = trajectory_bases(averaged[self._is_live], windows)
        summaries = np.zeros((self.sensor.max() + 1, count, len(_WEIGHTS)))
        summaries[sensor, :, node] = krylov_distances(bases[..., :-1], bases[..., 1:], self.angle)
        pairs = (sensor[:, None] == sensor) & (node[:, None] < 3) & (node >= 3)
        for current, voltage in zip(*np.nonzero(pairs), strict=True):
            distances = krylov_distances(bases[current, ..., 1:], bases[voltage, ..., 1:], self.angle)
            summaries[sensor[current], :, 3 + 3 * node[current] + node[voltage]] = np.exp(-distances)
        return summaries


class Steps:
    """The change from one window to the next in a stream, along the second axis. The first is 0."""

    def __init__(self) -> None:
        self._last: FloatArray | None = None

    def of(self, values: FloatArray) -> FloatArray:
        if not values.shape[1]:
            return values
        steps = np.diff(values, axis=1, prepend=values[:, :1] if self._last is None else self._last)
        self._last = values[:, -1:]
        steps[np.isnan(steps)] = 0  # Missing samples are no evidence of change.
        return steps


def graph_distances(differences: FloatArray) -> FloatArray:
    """Equation 3, and the exponent of equation 4, from differences between summaries."""
    return differences**2 @ _WEIGHTS


class Central:
    """The phase change score, computed where all the samples are."""

    def __init__(self, layout: Layout, feeder: Feeder, windows: Windows, angle: Angle) -> None:
        self._graphs = SensorGraphs(layout.sensor, layout.node, windows, angle)
        self._edges = np.array(feeder.edges, int).reshape(-1, 2)
        self._degrees = np.maximum(np.bincount(self._edges.ravel(), minlength=len(layout.sensor_ids)), 1)
        self._graph_steps, self._edge_steps = Steps(), Steps()

    def advance(self, samples: Samples) -> tuple[FloatArray, FloatArray]:
        """The score of each new window, and the contributions, windows by sensors."""
        summaries = self._graphs.advance(samples)
        ends = self._edges.T
        edge_steps = self._edge_steps.of(np.exp(-graph_distances(summaries[ends[0]] - summaries[ends[1]])))
        degree_steps = np.zeros(summaries.shape[:2])
        for end in ends:
            np.add.at(degree_steps, end, edge_steps)
        own_steps = graph_distances(self._graph_steps.of(summaries))
        terms = 0.5 * own_steps + 0.5 * np.abs(degree_steps) / self._degrees[:, None]
        return terms.mean(axis=0), shares(terms.T)
