"""What the rows of an array of samples are."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import BoolArray, FloatArray, IntArray

Samples = NDArray[np.float32]  # Channels by samples. NaN where one is missing.
Chunk = tuple[FloatArray, Samples]  # The samples' offsets in seconds, and the samples.


@dataclass(frozen=True)
class Layout:
    sensor_ids: tuple[str, ...]
    sensor: IntArray  # Each channel's place in `sensor_ids`.
    is_voltage: BoolArray
    phases: tuple[str, ...]  # Empty where a channel's is not known.
    resolution: FloatArray

    @property
    def node(self) -> IntArray:
        """Each channel's place among its sensor's six: currents A, B and C, then the voltages."""
        return 3 * self.is_voltage + np.array(["ABC".index(phase[:1]) for phase in self.phases], int)

    def three_phases(self, sensor: int, is_voltage: bool) -> IntArray | None:
        """The sensor's channels for phases A, B and C, or else for AB, BC and CA, if it has all three."""
        own = np.flatnonzero((self.sensor == sensor) & (self.is_voltage == is_voltage))
        own = sorted(own, key=lambda channel: self.phases[channel])
        is_whole = [self.phases[channel] for channel in own] in (["A", "B", "C"], ["AB", "BC", "CA"])
        return np.array(own) if is_whole else None

    def three_phase_sets(self, is_voltage: bool) -> IntArray:
        """A row of `three_phases` for each sensor that has them."""
        sets = (self.three_phases(sensor, is_voltage) for sensor in range(len(self.sensor_ids)))
        return np.array([channels for channels in sets if channels is not None], int).reshape(-1, 3)

    def sensor_means(self, values: FloatArray, among: BoolArray) -> FloatArray:
        """The mean over each sensor's channels that are `among`, or 0 if it has none."""
        sensors, count = self.sensor[among], len(self.sensor_ids)
        sums = np.bincount(sensors, values[among], count)
        return sums / np.maximum(np.bincount(sensors, minlength=count), 1)


def shares(values: FloatArray) -> FloatArray:
    """Each value over the sum along the last axis. Equal shares where that is 0."""
    total = values.sum(axis=-1, keepdims=True)
    return np.divide(values, total, out=np.full(values.shape, 1 / values.shape[-1]), where=total > 0)
