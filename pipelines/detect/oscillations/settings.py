"""The smallest oscillations that count."""

from dataclasses import dataclass

from ...common.settings import require


@dataclass(frozen=True)
class Settings:
    """Amplitudes are half of the swing from peak to peak."""

    least_mw: float = 1.0
    least_voltage_pu: float = 0.001
    least_frequency_hz: float = 0.003
    poor_damping: float = 0.03  # A ringdown with less is flagged.

    def __post_init__(self) -> None:
        amplitudes = (self.least_mw, self.least_voltage_pu, self.least_frequency_hz)
        require(min(amplitudes) > 0, "least_mw, least_voltage_pu and least_frequency_hz must be above 0.")
        require(0 <= self.poor_damping < 1, "poor_damping must be 0 to 1. Write 3% as 0.03.")

    def floor(self, quantity: str) -> tuple[float, float]:
        """The least amplitude of a column of `readings`: in its own unit, and as a share of its level.

        The larger holds. Heavily loaded lines swing by more in normal operation.
        """
        return {
            "p_mw": (self.least_mw, 0.003),
            "i_a": (1.0, 0.01),
            "i_pu": (0.01, 0.01),
            "v_kv": (1e-4, self.least_voltage_pu),
            "v_pu": (self.least_voltage_pu / 2, self.least_voltage_pu),
            "frequency_hz": (self.least_frequency_hz, 0.0),
        }[quantity]
