"""What is measured: channels, their values at each tick, and their places on the grid model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..grid.network import Network


class Channel(NamedTuple):
    """`quantity` is `p` or `q` of a terminal. Or it is the bus's `v` or `angle`, with no terminal or branch."""

    sensor_id: str
    terminal: str
    bus_id: str
    branch_id: str
    quantity: str


class Ticks(NamedTuple):
    """Readings on one clock. A tick in which nothing was read is left out."""

    number: IntArray
    ts_us: IntArray  # Of each tick's last reading.
    frequency_hz: FloatArray
    values: FloatArray  # Ticks by channels: MW, Mvar, the log of the voltage, radians. NaN if not read.
    channels: tuple[Channel, ...]  # In order.

    def rows(self, rows: slice) -> "Ticks":
        return Ticks(
            self.number[rows], self.ts_us[rows], self.frequency_hz[rows], self.values[rows], self.channels
        )


def joined(parts: Sequence[Ticks]) -> Ticks:
    """Consecutive ticks as one, with the channels of all."""
    channels = tuple(sorted({channel for part in parts for channel in part.channels}))
    return Ticks(
        np.concatenate([part.number for part in parts]),
        np.concatenate([part.ts_us for part in parts]),
        np.concatenate([part.frequency_hz for part in parts]),
        np.vstack([rearranged(part.values, part.channels, channels, np.nan) for part in parts]),
        channels,
    )


def rearranged(
    values: FloatArray, given: Sequence[Channel], wanted: Sequence[Channel], fill: float
) -> FloatArray:
    """The values of other channels, which are the last axis."""
    if given == wanted:
        return values
    columns = {channel: column for column, channel in enumerate(given)}
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), fill)], axis=-1)
    return padded[..., [columns.get(channel, -1) for channel in wanted]]


def is_on(network: Network, channel: Channel) -> bool:
    """Whether the model has the channel's bus, and its branch at that bus."""
    bus, branch = network.bus_numbers.get(channel.bus_id), network.branch_numbers.get(channel.branch_id)
    if not channel.branch_id:
        return bus is not None
    return branch is not None and bus in (network.from_bus[branch], network.to_bus[branch])


@dataclass(frozen=True, eq=False)
class Meters:
    """Channels that are on a model. Each array has an entry for each channel."""

    channels: tuple[Channel, ...]
    quantity: np.ndarray
    bus: IntArray
    branch: IntArray  # -1 for a voltage or an angle.
    flow: IntArray  # Which of the branch's flows: P and Q at its from end, then at its to end.
    sensor: IntArray
    terminal: IntArray  # P and Q of a terminal share a number. A voltage or an angle has its own.

    @staticmethod
    def of(network: Network, channels: tuple[Channel, ...]) -> "Meters":
        def numbered(keys: list[object]) -> IntArray:
            numbers: dict[object, int] = {}
            return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)

        quantity = np.array([c.quantity for c in channels])
        bus = np.array([network.bus_numbers[c.bus_id] for c in channels], np.int64)
        branch = np.array([network.branch_numbers.get(c.branch_id, -1) for c in channels], np.int64)
        flow = 2 * (bus != network.from_bus[branch]) + (quantity == "q")
        terminal = numbered([c[:4] if c.branch_id else c for c in channels])
        return Meters(
            channels, quantity, bus, branch, flow, numbered([c.sensor_id for c in channels]), terminal
        )

    @cached_property
    def is_power(self) -> BoolArray:
        return self.branch >= 0

    def per_unit(self, ticks: Ticks, base_mva: float) -> FloatArray:
        return rearranged(ticks.values, ticks.channels, self.channels, np.nan) / np.where(
            self.is_power, base_mva, 1
        )

    def apparent(self, values: FloatArray) -> FloatArray:
        """For each channel, the size of its terminal's P and Q together."""
        return np.sqrt(np.bincount(self.terminal, np.nan_to_num(values) ** 2))[self.terminal]
