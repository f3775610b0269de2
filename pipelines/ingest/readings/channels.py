"""What a column or a tag measures, and the units that it may be in."""

import math
import re
from dataclasses import dataclass

QUANTITIES = {
    "voltage": {"V": ("v_kv", 1e-3), "kV": ("v_kv", 1.0), "pu": ("v_pu", 1.0)},
    "current": {"A": ("i_a", 1.0), "kA": ("i_a", 1e3), "pu": ("i_pu", 1.0)},
    "voltage_angle": {"deg": ("v_angle_deg", 1.0), "rad": ("v_angle_deg", 180 / math.pi)},
    "current_angle": {"deg": ("i_angle_deg", 1.0), "rad": ("i_angle_deg", 180 / math.pi)},
    "active_power": {"W": ("p_mw", 1e-6), "kW": ("p_mw", 1e-3), "MW": ("p_mw", 1.0)},
    "reactive_power": {"var": ("q_mvar", 1e-6), "kvar": ("q_mvar", 1e-3), "Mvar": ("q_mvar", 1.0)},
    "frequency": {"Hz": ("frequency_hz", 1.0), "mHz": ("frequency_hz", 1e-3), "pu": ("frequency_hz", 1.0)},
    "rocof": {"Hz/s": ("rocof_hz_per_s", 1.0), "mHz/s": ("rocof_hz_per_s", 1e-3)},
}
POSITIVE_SEQUENCE = "+"
PHASES = ("A", "B", "C")
PHASE_PAIRS = ("AB", "BC", "CA")

_SPELLINGS = {unit.lower(): unit for units in QUANTITIES.values() for unit in units} | {
    **dict.fromkeys(("volt", "volts"), "V"),
    **dict.fromkeys(("amp", "amps", "ampere", "amperes"), "A"),
    **dict.fromkeys(("degree", "degrees", "degs", "°", "º"), "deg"),
    **dict.fromkeys(("radian", "radians", "rads"), "rad"),
    **dict.fromkeys(("hz/sec", "hzpers", "hzps"), "Hz/s"),
    **{"watt": "W", "watts": "W", "vars": "var", "perunit": "pu", "hertz": "Hz"},
}


@dataclass(frozen=True)
class Channel:
    """Texts are empty where the name does not say. `circuit` tells apart a sensor's sets of phases."""

    quantity: str
    unit: str = ""
    sensor: str = ""
    circuit: str = ""
    phase: str = ""
    bus_id: str = ""
    branch_id: str = ""
    scale: float = 1.0
    offset: float = 0.0  # Added after scaling, in the channel's own unit.
    ends: tuple[str, str, str] | None = None  # Of a branch: the bus here, the far bus and the circuit.


def unit_called(text: str) -> str | None:
    return _SPELLINGS.get(re.sub(r"^[ie]n |[. _]|rms$", "", text.lower()))
