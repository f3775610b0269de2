"""A reader's parts as the rows of the stored tables, with what the file left unsaid filled in."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import count

import polars as pl

from .parts import Branch, Bus, Parts


def _columns(kind: type[pl.DataType], names: str) -> dict[str, pl.DataType]:
    return dict.fromkeys(names.split(), kind())


_BUS = (
    _columns(pl.String, "bus_id kind area zone")
    | _columns(pl.Float64, "base_kv load_mw load_mvar shunt_mw shunt_mvar v_pu v_angle_deg")
    | _columns(pl.String, "name station mrid")
    | _columns(pl.Float64, "latitude_deg longitude_deg")
)
_BRANCH = (
    _columns(pl.String, "branch_id from_bus_id to_bus_id")
    | _columns(pl.Float64, "r_pu x_pu from_g_pu from_b_pu to_g_pu to_b_pu tap_ratio shift_deg rating_mva")
    | _columns(pl.Boolean, "in_service")
    | _columns(pl.String, "equipment name circuit mrid")
)
_GENERATOR = (
    _columns(pl.String, "bus_id")
    | _columns(pl.Float64, "p_mw q_mvar v_setpoint_pu q_min_mvar q_max_mvar")
    | _columns(pl.String, "name unit mrid")
)
# Neighbours give one voltage level different nominal values, such as 380 and 400 kV.
_SAME_LEVEL = 0.1


def bus_frame(parts: Parts) -> pl.DataFrame:
    stations, positions = _stations(parts.buses), _positions(parts.buses)
    rows = [
        (
            *(bus.bus_id, bus.kind, bus.area, bus.zone, bus.base_kv),
            *(*_flat(bus.load, bus.shunt), bus.v_pu, bus.v_angle_deg),
            *(*_tidied(bus.name, station, bus.mrid), *position),
        )
        for bus, station, position in zip(parts.buses, stations, positions, strict=True)
    ]
    return pl.DataFrame(rows, _BUS, orient="row")


def branch_frame(parts: Parts) -> pl.DataFrame:
    levels_kv = {bus.bus_id: bus.base_kv for bus in parts.buses}
    circuits = _counted([(frozenset((b.from_bus_id, b.to_bus_id)), b.circuit) for b in parts.branches])
    rows = [
        (
            *(branch.branch_id or str(number), branch.from_bus_id, branch.to_bus_id),
            *_flat(branch.impedance, branch.from_shunt, branch.to_shunt),
            *(branch.tap_ratio, branch.shift_deg),
            branch.rating_mva if 0 < branch.rating_mva < math.inf else None,
            branch.in_service,
            *_tidied(branch.equipment or _equipment(branch, levels_kv), branch.name, circuit, branch.mrid),
        )
        for number, (branch, circuit) in enumerate(zip(parts.branches, circuits, strict=True), 1)
    ]
    return pl.DataFrame(rows, _BRANCH, orient="row")


def generator_frame(parts: Parts) -> pl.DataFrame:
    units = _counted([(generator.bus_id, generator.unit) for generator in parts.generators])
    rows = [
        (
            *(generator.bus_id, *_flat(generator.output), generator.v_setpoint_pu),
            *(
                limit if math.isfinite(limit) else None
                for limit in (generator.q_min_mvar, generator.q_max_mvar)
            ),
            *_tidied(generator.name, unit, generator.mrid),
        )
        for generator, unit in zip(parts.generators, units, strict=True)
    ]
    return pl.DataFrame(rows, _GENERATOR, orient="row")


def _flat(*values: complex) -> list[float]:
    return [part for value in values for part in (value.real, value.imag)]


def _tidied(*names: str) -> list[str | None]:
    """Fixed-width formats pad names, inside as well as out."""
    return [" ".join(name.split()) or None for name in names]


def _counted(elements: Sequence[tuple[Hashable, str]]) -> list[str]:
    """Each element's circuit or unit id. One with none takes the lowest number still free in its group."""
    taken = {(group, given) for group, given in elements if given}
    numbers: dict[Hashable, count[int]] = defaultdict(lambda: count(1))
    return [
        given or next(str(number) for number in numbers[group] if (group, str(number)) not in taken)
        for group, given in elements
    ]


def _equipment(branch: Branch, levels_kv: dict[str, float]) -> str:
    near, far = (levels_kv.get(end, 0) for end in (branch.from_bus_id, branch.to_bus_id))
    changes_level = near > 0 and far > 0 and not math.isclose(near, far, rel_tol=_SAME_LEVEL)
    return "transformer" if changes_level or branch.tap_ratio != 1 or branch.shift_deg else "line"


def _stations(buses: list[Bus]) -> list[str]:
    """The file's own. Some models instead name every bus for its station, counting from 0: "PAXTON 0", "PAXTON 1"."""
    stems = [match[1] for bus in buses if (match := re.fullmatch(r"(.*\S)\s+\d+", bus.name.strip()))]
    names = {" ".join(bus.name.split()) for bus in buses}
    is_counted = len(stems) == len(buses) and len(set(stems)) > 1 and all(f"{s} 0" in names for s in stems)
    return stems if is_counted and not any(bus.station for bus in buses) else [bus.station for bus in buses]


def _positions(buses: list[Bus]) -> list[tuple[float, float] | tuple[None, None]]:
    """None at all if some lie off the globe: they are then a diagram's or a projection's. 0, 0 means unknown."""
    given = [(bus.latitude_deg, bus.longitude_deg) for bus in buses]
    known = [
        (None, None) if north is None or east is None or north == east == 0 else (north, east)
        for north, east in given
    ]
    is_on_globe = all(
        north is None or east is None or (abs(north) <= 90 and abs(east) <= 180) for north, east in known
    )
    return known if is_on_globe else [(None, None)] * len(buses)
