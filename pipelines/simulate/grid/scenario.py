"""What can be asked of the grid simulator."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.settings import require


@dataclass(frozen=True)
class Scenario:
    seed: int = 0
    start: str = "2026-01-05T00:00:00Z"
    step_s: float = 3600
    ticks: int = 480
    warm_up: int = 24  # Ticks at the start in which nothing goes wrong.
    sensors: int = 40  # How many buses to draw at random.
    sensor_buses: tuple[str, ...] = ()  # The buses themselves, in place of a draw.
    switch_every: int = 0  # Ticks between announced changes, each of which swaps the one open branch.
    outages: int = 50
    outage_ticks: tuple[int, ...] = (1, 1)  # The least and the most that one lasts.
    outage_branches: tuple[str, ...] = ()  # The branches to draw from, in place of all.
    bad_data: int = 0  # One-tick errors in all of one sensor's channels.
    false_data: int = 0  # Stretches in which one sensor's flows are scaled together, and so still balance.
    lost_rows: float = 0  # The share of rows left out.
    load_profile: Path | None = None  # A CSV with a header, a column per zone and a row per hour.
    load_swing: float = 0.3  # The share of the profile's variation that is applied.
    load_noise: float = 0.2  # Noise on the profile, in its standard deviations.
    zonal: bool = False  # Whether zones follow their own columns, or all follow the total.
    bus_noise: float = 0  # Each load's own relative noise.
    meter_noise: float = 0  # Relative noise on each reading.
    impedance_error: float = 0  # The relative standard deviation of the branches from the model's.
    p_only: float = 0  # The share of sensors that give no reactive power.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(not isinstance(value, int | float) or value >= 0, f"Setting {name} may not be negative.")
        require(self.step_s > 0 and self.ticks > 1, "A scenario needs a step above 0 and at least 2 ticks.")
        lasts = self.outage_ticks
        require(
            len(lasts) == 2 and 1 <= lasts[0] <= lasts[1], "Give outage_ticks as least,most, such as 2,6."
        )
        require(self.lost_rows < 1 and self.p_only <= 1, "lost_rows and p_only are shares, such as 0.01.")


PROTOCOLS: dict[str, dict[str, Any]] = {
    "gridwatch": {},
    "dynwatch": {"ticks": 1200, "switch_every": 60},
    "field": {
        "step_s": 300,
        "ticks": 1680,
        "warm_up": 480,
        "switch_every": 60,
        "outage_ticks": (2, 6),
        "bad_data": 15,
        "false_data": 5,
        "lost_rows": 0.005,
        "zonal": True,
        "load_swing": 0.5,
        "load_noise": 0.02,
        "bus_noise": 0.02,
        "meter_noise": 0.001,
    },
}
