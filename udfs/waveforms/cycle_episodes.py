"""What one departure from the steady waveform amounts to: its times, phases and place."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, ComplexArray, FloatArray
from .cycle_kinds import FOLLOWING_RATIO, INVOLVED_SHARE, Course
from .cycle_signs import Cycle
from .feeder import UPSTREAM, Feeder
from .layout import Samples, shares

_REMEMBERED = 8  # Observations, two to a cycle.


@dataclass(kw_only=True)
class Episode(Course):
    onset_s: float
    detected_s: float
    shape: ComplexArray  # The harmonics before the onset.
    first_cycle: Samples  # The differences from the onset on: what the event added to the waveform.
    end_s: float | None = None
    strength: float = field(default=0.0, init=False)  # The largest RMS difference of a cycle, over its limit.

    def __post_init__(self) -> None:
        super().__post_init__()
        self._extremes: deque[tuple[float, FloatArray, FloatArray]] = deque(maxlen=_REMEMBERED)

    def observe(self, cycle: Cycle, sudden: FloatArray) -> None:
        super().observe(cycle, sudden)
        self._extremes.append((cycle.end_s, self.lowest, self.highest))

    def complete_first_cycle(self, differences: Samples, count: int) -> None:
        self.first_cycle = np.hstack([self.first_cycle, differences])[:, :count]

    def clear(self, cleared_s: float, now_s: float, cycle_s: float) -> "Episode":
        """End a fault whose current has stopped, and return the episode of what it leaves behind."""
        self.end_s = cleared_s
        # Its depth is that of the fault, not of the dead line. A brief one needs a cycle to show.
        until_s = max(cleared_s, self.onset_s + 1.25 * cycle_s)
        during = [extremes for extremes in self._extremes if extremes[0] <= until_s]
        _, self.lowest, self.highest = during[-1] if during else self._extremes[0]
        surge = float((self.highest - self.rms)[~self.layout.is_voltage].max())
        return replace(
            self, onset_s=cleared_s, detected_s=now_s, end_s=None, follows_fault=True, least_surge=surge / 4
        )

    @property
    def is_worth_reporting(self) -> bool:
        """Noise on dead channels is no event. Nor is the settling after a fault, which is part of that fault."""
        if self.follows_fault:
            return self.kind not in ("disturbance", "switching")
        moved = np.abs(self.first_cycle).max(axis=1) > self.limits
        return self.kind != "disturbance" or bool((moved & self.was_live | self.came_alive).any())

    @property
    def change(self) -> FloatArray:
        """The RMS of the first cycle's differences, less their noise."""
        return np.sqrt(np.maximum((self.first_cycle.astype(float) ** 2).mean(axis=1) - self.variance, 0))

    @property
    def leading_channel(self) -> int:
        return int(np.argmax(np.abs(self.first_cycle).max(axis=1) / self.limits))

    def is_undone(self, shape: ComplexArray) -> bool:
        """Whether the channel that changed most has its earlier waveform again."""
        channel = self.leading_channel
        harmonics = min(shape.shape[1], self.shape.shape[1])
        left = np.linalg.norm(shape[channel, :harmonics] - self.shape[channel, :harmonics])
        return not left > max(0.3 * self.change[channel], 0.5 * self.limits[channel])

    def place(self, feeder: Feeder) -> tuple[int, str | None, str, FloatArray]:
        """The sensor nearest the cause, its section, the phases, and every sensor's contribution."""
        layout, change = self.layout, self.change
        is_current = ~layout.is_voltage
        if self.kind == "power_swing" and (sensor := self.swing.sensor) is not None:
            ranges = layout.sensor_means(self.highest - self.lowest, is_current)
            return sensor, feeder.sections[sensor], "", shares(ranges)
        voltage_changes = layout.sensor_means(change / np.maximum(self.rms, 1e-12), self.is_supply)
        moved = np.abs(self.first_cycle).max(axis=1) > self.limits
        if self.follows_fault or not voltage_changes.any():  # There was no step to go by.
            voltage_changes = layout.sensor_means(self._strayed / np.maximum(self.rms, 1e-12), self.is_supply)
        if (moved & is_current).any() and not self.follows_fault:
            amperes = np.sqrt(layout.sensor_means(change**2, is_current))
            volts = layout.sensor_means(self.rms, self.is_supply)
            # Power compares across a transformer, where current does not.
            changes = amperes * volts if (volts[amperes > 0] > 0).all() else amperes
            most = int(np.argmax(changes))
            load = layout.sensor_means(self.rms, is_current)[most]
            # Loads follow their voltage about in proportion. A cause downstream moves the current far more.
            follows_voltage = amperes[most] < FOLLOWING_RATIO * load * (
                voltage_changes[most] or voltage_changes.max()
            )
            if self.kind in ("fault", "switching") or not follows_voltage:
                sensor = feeder.deepest_carrier(changes)
                return sensor, feeder.sections[sensor], self._phases(sensor, is_current), shares(changes)
        if not voltage_changes.any():
            sensor = int(layout.sensor[self.leading_channel])
            return (
                sensor,
                feeder.sections[sensor],
                self._phases(sensor, moved),
                np.eye(len(feeder.sections))[sensor],
            )
        sensor = int(np.argmax(voltage_changes))
        heads = [head for head in feeder.children(None) if feeder.sections[head]]
        from_above = voltage_changes[heads].max(initial=0) > 0.8 * voltage_changes[sensor]
        section = UPSTREAM if from_above else feeder.sections[sensor]
        return sensor, section, self._phases(sensor, self.is_supply), shares(voltage_changes)

    def _phases(self, sensor: int, among: BoolArray) -> str:
        if self.kind == "fault" and self.shift.channel is not None and not self.is_fault:
            return self.layout.phases[self.shift.channel]
        channels = np.flatnonzero(among & (self.layout.sensor == sensor))
        # A fault's DC offset differs by phase with the instant at which it struck, so it is left out.
        sizes = self.first_cycle[channels].std(axis=1)
        if self.layout.is_voltage[channels].all() and self._strayed.any():
            sizes = self._strayed[channels]
        involved = channels[sizes >= INVOLVED_SHARE * sizes.max(initial=0)]
        return "".join(sorted({letter for channel in involved for letter in self.layout.phases[channel]}))

    @property
    def _strayed(self) -> FloatArray:
        """How far each RMS went in the direction of a sag, interruption or swell. Zero for other kinds."""
        if self.kind == "swell":
            return self.highest - self.rms
        return (self.rms - self.lowest) * (self.kind in ("sag", "interruption"))
