"""Each channel's unit: as the user gives it, as its name does, or as the size of its values shows."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from .....warehouse import GridhouseError
from ....common.progress import warn
from ....common.tabular.cells import split_remark
from ..channels import PHASES, POSITIVE_SEQUENCE, QUANTITIES, Channel, unit_called
from ..options import Options
from .sizes import Size

# A voltage with no unit is per unit up to the first, kV below the last, and otherwise V. Up to the second it could be
# either kV or V, so the guess gets a warning.
_MOST_PER_UNIT, _MOST_KILOVOLTS, _LEAST_VOLTS = 1.6, 1500, 100
_MOST_MW = 1e6  # No grid carries this much, so the unit must be wrong.
_REACTIVE = {"W": "var", "kW": "kvar", "MW": "Mvar"}
# Times the root of 3, these would fall between the 500 kV and the 765 kV grids, or above them.
_LINE_TO_LINE_KV = ((335, 410), (480, 850))
_AGAIN = "If that is wrong, load the file again with --replace and"


def with_given_units(
    file: str, channels: dict[str, Channel], names: Sequence[str], options: Options
) -> dict[str, Channel]:
    """--unit overrules what a name says. A pattern applies to those of its channels that the unit suits."""
    channels = dict(channels)
    for pattern, _, written in (assignment.rpartition("=") for assignment in options.unit):
        unit, pattern = unit_called(written), pattern.strip().replace("[", "[[]")
        named = [n for n in names if fnmatchcase(n, pattern) or fnmatchcase(split_remark(n)[0], pattern)]
        suited = [name for name in named if name in channels and unit in QUANTITIES[channels[name].quantity]]
        if named and not suited:
            raise GridhouseError(
                f'{file}: "{named[0]}" is not read as a quantity that has the unit {written}. '
                "Check --unit, or say what it measures in a --channels file."
            )
        channels |= {name: replace(channels[name], unit=unit) for name in suited}
    return channels


def with_units(
    file: str, channels: dict[str, Channel], sizes: Mapping[str, Size], options: Options
) -> dict[str, Channel]:
    def unitless(*quantities: str) -> dict[str, Channel]:
        return {name: c for name, c in channels.items() if c.quantity in quantities and not c.unit}

    power_unit = options.power_unit or "MW"
    units = {
        "frequency": "Hz",
        "rocof": "Hz/s",
        "active_power": power_unit,
        "reactive_power": _REACTIVE[power_unit],
    }
    if angles := unitless("voltage_angle", "current_angle"):
        unit = options.angle_unit or _angle_unit(file, angles, max(sizes[name].largest for name in angles))
        units |= {"voltage_angle": unit, "current_angle": unit}
    if voltages := unitless("voltage"):
        typical = statistics.median_high(
            [sizes[name].typical for name in voltages if sizes[name].typical] or [0]
        )
        units["voltage"] = options.voltage_unit or _voltage_unit(file, next(iter(voltages)), typical)
    if (powers := unitless("active_power", "reactive_power")) and not options.power_unit:
        warn(f'{file}: "{next(iter(powers))}" gives no unit, and was read as MW. {_AGAIN} --power-unit.')
    voltage_units = {c.unit or units["voltage"] for c in channels.values() if c.quantity == "voltage"}
    units["current"] = "pu" if voltage_units == {"pu"} else "A"

    def settled(name: str, channel: Channel) -> Channel:
        # A name may say MW over values that cannot be.
        is_overruled = channel.unit in ("MW", "Mvar") and sizes[name].typical * abs(channel.scale) > _MOST_MW
        channel = (
            replace(channel, unit=units[channel.quantity]) if is_overruled or not channel.unit else channel
        )
        return channel if options.voltage else _as_connected(file, name, channel, sizes[name])

    return {name: settled(name, channel) for name, channel in channels.items()}


def _as_connected(file: str, name: str, channel: Channel, size: Size) -> Channel:
    """A positive sequence is line to neutral, unless no grid has such a voltage."""
    if channel.quantity != "voltage" or channel.phase != POSITIVE_SEQUENCE or channel.unit == "pu":
        return channel
    kv = size.typical * channel.scale * QUANTITIES["voltage"][channel.unit][1]
    if not any(low <= kv <= high for low, high in _LINE_TO_LINE_KV):
        return channel
    warn(
        f'{file}: "{name}" is about {kv:.0f} kV, and was read as line to line. {_AGAIN} --voltage line-to-neutral.'
    )
    return replace(channel, phase="")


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
            f'{file}: "{example}" gives no unit, and was read as {typical:.4g} {unit}. {_AGAIN} --voltage-unit.'
        )
    return unit
