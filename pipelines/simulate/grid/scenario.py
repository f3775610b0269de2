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
    bad_data: int = 0  # Errors in all of one sensor's channels.
    false_data: int = 0  # Stretches in which one sensor's flows are scaled together, and so still balance.
    lost_rows: float = 0  # The share of rows left out.
    load_profile: Path | None = None  # A CSV with a header, a column per zone and a row per hour.
    load_swing: float = 0.3  # The share of the profile's variation that is applied.
    load_noise: float = 0.2  # Noise on the profile, in its standard deviations.
    zonal: bool = False  # Whether zones follow their own columns, or all follow the total.
    bus_noise: float = 0  # Each load's own relative noise.
    meter_noise: float = 0  # Relative noise on each reading.
    impedance_error: float = 0  # The relative standard deviation of the branches from the model's.
    reactive_limits: bool = True  # Whether generators give up their voltage at their reactive limits.
    p_only: float = 0  # The share of sensors that give no reactive power.
    # More things that happen. Each is a count, and each lasts `outage_ticks`.
    double_outages: int = 0  # Two lines that share a bus trip together.
    generator_trips: int = 0
    load_losses: int = 0
    reactive_steps: int = 0  # A capacitor or a reactor is switched in.
    bus_splits: int = 0  # A bus coupler opens, which the grid model cannot express.
    tap_changes: int = 0
    bad_data_ticks: tuple[int, ...] = (1, 1)  # The least and the most that a sensor's error lasts.
    rest_ticks: int = 1  # The fewest normal ticks between one thing and the next.
    # Ordinary movement. Sizes are standard deviations, relative to each unit's or load's own power.
    ramps: float = 0  # Units ramp to a new set point every quarter of an hour.
    wind: float = 0  # The share of units that follow the wind.
    load_drift: float = 0  # Each load wanders over some ten minutes.
    dispatch_error: float = 0  # How far the units' outputs stay from the model's, such as 0.3.
    # Remote terminal units scan once a tick on their own clocks, give no angles, and report by exception.
    rtus: float = 0  # The share of sensors that are RTUs. The others report every tick, on one clock.
    slow_rtus: float = 0  # The share of RTUs that scan only every third tick.
    deadband: float = 0.005  # An RTU reports a terminal whose power has moved by this share,
    deadband_mw: float = 0.5  # and by this much,
    integrity_ticks: int = 6  # or that it has not reported for this long.
    rounding_mw: float = 0.1  # The last digit of an RTU's powers.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(not isinstance(value, int | float) or value >= 0, f"Setting {name} may not be negative.")
        require(self.step_s > 0 and self.ticks > 1, "A scenario needs a step above 0 and at least 2 ticks.")
        for name in ("outage_ticks", "bad_data_ticks"):
            lasts = getattr(self, name)
            require(len(lasts) == 2 and 1 <= lasts[0] <= lasts[1], f"Give {name} as least,most, such as 2,6.")
        require(self.lost_rows < 1, "lost_rows is a share below 1, such as 0.01.")
        for name in ("p_only", "wind", "rtus", "slow_rtus"):
            require(getattr(self, name) <= 1, f"{name} is a share from 0 to 1, such as 0.5.")
        require(self.rest_ticks >= 1, "rest_ticks must be at least 1.")

    @property
    def counts(self) -> dict[str, int]:
        """How often each cause occurs, by the name that it has in the labels."""
        return {
            "outage": self.outages,
            "bad_data": self.bad_data,
            "false_data": self.false_data,
            "double_outage": self.double_outages,
            "generator_trip": self.generator_trips,
            "load_loss": self.load_losses,
            "reactive_step": self.reactive_steps,
            "bus_split": self.bus_splits,
            "tap_change": self.tap_changes,
        }


# Twelve hours of a grid in operation, scanned every ten seconds, in which nothing goes wrong.
_QUIET: dict[str, Any] = {
    "step_s": 10,
    "ticks": 4320,
    "warm_up": 600,
    "outages": 0,
    "outage_ticks": (9, 15),
    "bad_data_ticks": (3, 12),
    "rest_ticks": 12,
    "zonal": True,
    "load_swing": 0.5,
    "load_noise": 0.005,
    "bus_noise": 0.005,
    "load_drift": 0.02,
    "meter_noise": 0.002,
    "impedance_error": 0.03,
    "ramps": 0.05,
    "wind": 0.15,
}

PROTOCOLS: dict[str, dict[str, Any]] = {
    # The papers' own power flows have no reactive limits.
    "gridwatch": {"reactive_limits": False},
    "dynwatch": {"reactive_limits": False, "ticks": 1200, "switch_every": 60},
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
    "operations": _QUIET
    | {
        "outages": 50,
        "double_outages": 10,
        "generator_trips": 16,
        "load_losses": 16,
        "reactive_steps": 16,
        "bad_data": 10,
    },
    "quiet": _QUIET,
}
