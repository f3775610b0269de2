"""The things that can happen in a simulation, and what each does to the network."""

from dataclasses import dataclass, replace

import numpy as np

from ....udfs.grid.network import Network

OPENINGS = ("switching", "outage", "double_outage")
SENSOR_ERRORS = ("bad_data", "false_data")
_KINDS = {
    "outage": "line_outage",
    "double_outage": "line_outage",
    "false_data": "bad_data",
    "bus_split": "disturbance",
    "tap_change": "disturbance",
}


@dataclass(frozen=True)
class Incident:
    """Something that holds from tick `first` up to `stop`."""

    cause: str  # `switching`, or one of `Scenario.counts`.
    first: int
    stop: int
    branches: tuple[int, ...] = ()  # Those that open, change tap, or move to the other half of a split bus.
    bus: int | None = None
    size: float = 0  # A reactive step's susceptance per unit, or a tap's relative change.

    @property
    def kind(self) -> str:
        """What a detector should call it."""
        return _KINDS.get(self.cause, self.cause)

    def applied_to(self, network: Network) -> Network:
        """Lost power is not in the result: `Loads` takes it from the injections."""
        if self.cause in OPENINGS:
            return network.without(*self.branches)
        if self.cause == "tap_change":
            moved = np.isin(np.arange(len(network.tap)), self.branches)
            return replace(network, tap=network.tap * (1 + self.size * moved))
        at_bus = np.arange(network.bus_count) == self.bus
        if self.cause == "generator_trip":
            return replace(network, setpoint=np.where(at_bus, np.nan, network.setpoint))
        if self.cause == "reactive_step":
            return replace(network, shunt=network.shunt + 1j * self.size * at_bus)
        if self.cause == "bus_split" and self.bus is not None:
            return network.with_split(self.bus, self.branches)
        return network
