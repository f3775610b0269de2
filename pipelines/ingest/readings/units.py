"""Units for the channels that give none, from the options or from the size of their values."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

from ....warehouse import GridhouseError
from ...common.progress import warn
from .channels import PHASES, Channel
from .options import Options

# The typical and the largest size of those channels' values.
Sizes = Callable[[Collection[str]], tuple[float, float]]
_MOST_PER_UNIT, _MOST_KILOVOLTS, _LEAST_VOLTS = 1.6, 1500, 100
_REACTIVE = {"W": "var", "kW": "kvar", "MW": "Mvar"}


def with_units(file: str, channels: dict[str, Channel], sizes: Sizes, options: Options) -> dict[str, Channel]:
    def unitless(*quantities: str) -> dict[str, Channel]:
        return {name: c for name, c in channels.items() if c.quantity in quantities and not c.unit}

    units = {"frequency": "Hz", "rocof": "Hz/s"}
    if angles := unitless("voltage_angle", "current_angle"):
        unit = options.angle_unit or _angle_unit(file, angles, sizes(angles)[1])
        units |= {"voltage_angle": unit, "current_angle": unit}
    if voltages := unitless("voltage"):
        units["voltage"] = options.voltage_unit or _voltage_unit(
            file, next(iter(voltages)), sizes(voltages)[0]
        )
    if powers := unitless("active_power", "reactive_power"):
        if not options.power_unit:
            warn(
                f'{file}: "{next(iter(powers))}" gives no unit, and was read as MW. If not, pass --power-unit.'
            )
        unit = options.power_unit or "MW"
        units |= {"active_power": unit, "reactive_power": _REACTIVE[unit]}
    voltage_units = {c.unit or units["voltage"] for c in channels.values() if c.quantity == "voltage"}
    units["current"] = "pu" if voltage_units == {"pu"} else "A"
    return {name: c if c.unit else replace(c, unit=units[c.quantity]) for name, c in channels.items()}


def _angle_unit(file: str, angles: dict[str, Channel], largest: float) -> str:
    if largest > 2 * math.pi + 0.01 or largest == 0:
        return "deg"
    if len({channel.phase for channel in angles.values()} & set(PHASES)) > 1 and largest > 2:
        return "rad"  # Phases lie 120 degrees apart.
    raise GridhouseError(
        f'{file}: "{next(iter(angles))}" gives no unit, and no angle is beyond {largest:.2f}, so they could be '
        "degrees or radians. Pass --angle-unit deg or --angle-unit rad."
    )


def _voltage_unit(file: str, example: str, typical: float) -> str:
    if 0 < typical <= _MOST_PER_UNIT:
        return "pu"
    unit = "kV" if 0 < typical < _LEAST_VOLTS else "V"
    if typical <= _MOST_KILOVOLTS:
        warn(
            f'{file}: "{example}" gives no unit, and was read as {typical:.4g} {unit}. If not, pass --voltage-unit.'
        )
    return unit
