"""What a user can say about a file of readings."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...common.settings import require
from ...common.tabular import TableOptions
from .channels import unit_called


@dataclass(frozen=True)
class Options(TableOptions):
    base_mva: float | None = None  # Of per-unit currents. Defaults to the grid model's.
    voltage: Literal["line-to-line", "line-to-neutral"] | None = None  # Of a voltage that has no phase.
    channels: Path | None = None  # A table that says what each channel measures.
    sensor: str | None = None  # Of channels that name none.
    angle_unit: Literal["deg", "rad"] | None = None  # These three apply where a channel gives no unit.
    voltage_unit: Literal["V", "kV", "pu"] | None = None
    power_unit: Literal["W", "kW", "MW"] | None = None
    rate: float | None = None  # Frames a second. 0 leaves times as they are.
    start: str | None = None  # Time zero of a file that counts seconds, or the date of one with times of day.
    nominal_hz: float | None = None  # Of a frequency that is given as a deviation, or per unit.
    unit: tuple[str, ...] = ()  # Each is NAME=UNIT, and overrules the name. NAME may hold a *.
    good_marks: tuple[str, ...] = ()  # Quality marks that are good, beside the known ones.

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.base_mva is None or self.base_mva > 0, "--base-mva must be above 0.")
        require(0 <= (self.rate or 0) <= 10_000, "--rate must be 0 to 10,000 frames a second.")
        require(
            10 <= (self.nominal_hz or 50) <= 450,
            "--nominal-hz must be the grid's frequency, such as 50 or 60.",
        )
        for assignment in self.unit:
            name, _, unit = assignment.rpartition("=")
            require(
                name and unit_called(unit), f'"{assignment}" gives no unit. Write it as --unit "Oakley P=kW".'
            )
        require(
            self.time_format in (None, "epoch", "excel") or re.search("%[YyGcx]", self.time_format or ""),
            "--time-format needs a date with its year. For times of day alone, give the date with --start.",
        )
