"""What a simulated PMU stream holds, and where on the grid it happens."""

from dataclasses import dataclass

import numpy as np

from ....udfs.arrays import IntArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow
from ...common.settings import require

# Only the largest units swing. The rest hold their output. The cost grows as the cube of this.
_MOST_UNITS = 100
_LARGEST_TRIP = 0.06  # Of all generation: about the most that a grid is planned to lose at once.


@dataclass(frozen=True)
class Scenario:
    """Times of events are in seconds from the start. 0, or a time after the end, leaves one out."""

    start: str = "2026-03-02T12:00:00Z"
    seconds: int = 180
    rate: int = 30  # Frames a second.
    nominal_hz: int = 60
    sensors: int = 12
    line_trip_s: int = 30
    oscillation_s: int = 70
    oscillation_lasts_s: int = 50
    oscillation_hz: float = 0.8
    oscillation_mw: float = 15.0  # The amplitude by which one unit's turbine is driven.
    unit_trip_s: int = 150
    load_noise: float = 0.005  # Each load's standard deviation, as a share of it.
    meter_noise: float = 0.0002  # Each phasor's, likewise.
    seed: int = 0

    def __post_init__(self) -> None:
        require(1 <= self.seconds <= 86_400, "--seconds must be 1 to 86,400.")
        require(1 <= self.rate <= 240, "rate must be 1 to 240 frames a second.")
        require(self.nominal_hz in (50, 60), "nominal_hz must be 50 or 60.")
        require(self.sensors >= 1, "--sensors must be at least 1.")
        require(
            0 < self.oscillation_hz < self.rate / 2, "oscillation_hz must be above 0 and below half the rate."
        )
        require(
            0 <= self.load_noise <= 0.1 and 0 <= self.meter_noise <= 0.1,
            "load_noise and meter_noise must be 0 to 0.1.",
        )

    def includes(self, at_s: int) -> bool:
        return 0 < at_s < self.seconds


@dataclass(frozen=True)
class Places:
    """Buses and branches, by their position in the network."""

    units: IntArray
    sensors: IntArray
    oscillating_unit: int
    tripped_unit: int
    tripped_line: int


def choose_places(network: Network, scenario: Scenario) -> Places:
    """The events happen to a large unit and a heavily loaded line. Sensors stand at the best-connected buses."""
    flow = AcFlow(network)
    voltage, output = flow.solve(), network.generation.real
    require(voltage is not None, "The grid model's power flow does not converge. Try another model.")
    is_main = network.island == np.bincount(network.island).argmax()
    units = np.argsort(-output * is_main, kind="stable")[: min(((output > 0) & is_main).sum(), _MOST_UNITS)]
    spare = [unit for unit in units[1:] if unit not in flow.slacks]
    is_meshed = network.in_service & ~network.bridges & is_main[network.from_bus]
    require(
        spare and is_meshed.any(), "The grid is too small to swing. It needs three generators and a loop."
    )
    tripped = next((unit for unit in spare if output[unit] <= _LARGEST_TRIP * output.sum()), spare[-1])
    links = network.adjacency.sum(axis=1) * is_main
    links[network.adjacency[[units[0]]].indices[0]] = links.max() + 1  # One sensor is beside the source.
    sensors = np.sort(np.argsort(-links, kind="stable")[: min(scenario.sensors, is_main.sum())])
    loading = abs(flow.end_powers(np.asarray(voltage))[:, 0].real)
    return Places(units, sensors, int(units[0]), int(tripped), int(np.where(is_meshed, loading, -1).argmax()))
