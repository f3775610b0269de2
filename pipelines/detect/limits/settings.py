"""The limits."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ...common.settings import require


@dataclass(frozen=True)
class Settings:
    reference: Literal["trailing", "nominal"] = "trailing"  # What voltages are judged against.
    nominal_kv: float | None = None  # Line to line. Implies `nominal`, and overrules the grid model's.
    nominal_hz: float | None = None  # Defaults to the nearer of 50 and 60.
    sag_pu: float = 0.9
    swell_pu: float = 1.1
    interruption_pu: float = 0.1
    frequency_hz: float = 0.2  # From the nominal.
    rocof_hz_per_s: float = 0.5
    frequency_step_hz: float = 0.015  # The least step that is a loss of generation or load, on a calm grid.
    response_mw_per_hz: float | None = (
        None  # The grid's frequency response, which gives such a loss its size.
    )

    def __post_init__(self) -> None:
        require(
            0 < self.interruption_pu < self.sag_pu < 1 < self.swell_pu < 3,
            "Settings must satisfy 0 < interruption_pu < sag_pu < 1 < swell_pu < 3.",
        )
        for name, value in asdict(self).items():
            require(isinstance(value, str | None) or value > 0, f"Setting {name} must be above 0.")

    @property
    def parameters(self) -> dict[str, Any]:
        """What the steps' SQL may name."""
        return asdict(self) | {"nominal": self.reference == "nominal" or bool(self.nominal_kv)}
