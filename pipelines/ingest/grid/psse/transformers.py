"""PSS/E transformers as branches. One with three windings becomes a star of three."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..parts import Branch, Bus, Parts, Unreadable, star_impedances
from .records import Record, Records

# For each table, the factor on a transformer's impedance at some ratios or angles.
Corrections = dict[int, list[tuple[float, complex]]]
_WINDING_OUT = {4: 0, 2: 1, 3: 2}  # By status code.


@dataclass
class Correctable:
    """A branch whose impedance depends on a table that comes later in the file."""

    branch: Branch
    table: int
    setting: float

    def correct(self, tables: Corrections) -> None:
        if not tables.get(self.table):
            return  # PSS/E too passes over a table that is not given.
        settings, factors = zip(*sorted(tables[self.table], key=lambda point: point[0]), strict=True)
        self.branch.impedance *= complex(np.interp(self.setting, settings, factors))


def read_transformers(records: Records, parts: Parts, revision: int) -> list[Correctable]:
    correctable = []
    for head in records.section("transformer"):
        buses = [parts.bus(head.bus_id(n), head.place) for n in range(3 if head.integer(2) else 2)]
        between = records.next("transformer")
        windings = [records.next("transformer") for _ in buses]
        ratios = [_ratio(head, winding, bus) for winding, bus in zip(windings, buses, strict=True)]
        build = _three_windings if len(buses) == 3 else _two_windings
        branches = build(parts, head, between, buses, ratios)
        # The file has it at the bus, and the model behind the tap.
        magnetising = _magnetising(head, between, windings[0], buses[0], parts.base_mva)
        branches[0].from_shunt = magnetising * branches[0].tap_ratio ** 2
        for branch, winding, ratio in zip(branches, windings, ratios, strict=False):
            branch.shift_deg, branch.rating_mva = winding.number(2), winding.number(3)
            control, table = {34: (15, 22), 35: (15, 23)}.get(revision, (6, 13))
            if winding.number(table):
                by_angle = abs(winding.integer(control)) in (3, 5)
                setting = branch.shift_deg if by_angle else ratio
                correctable.append(Correctable(branch, int(winding.number(table)), setting))
            branch.circuit = head.name(3)
        parts.add_transformer(branches, head.name(10))
        if len(branches) == 3 and (between.number(9, 1.0), between.number(10)) == (1, 0):
            parts.settle_star_point(branches)
    return correctable


def read_corrections(records: Records, revision: int) -> Corrections:
    return {head.integer(0): list(_points(records, head, revision)) for head in records.section("correction")}


def _points(records: Records, record: Record, revision: int) -> Iterator[tuple[float, complex]]:
    """From revision 34, factors are complex, and a full line of six goes on to the next."""
    first, width = 1, 3 if revision >= 34 else 2
    while True:
        starts = range(first, len(record.fields), width)
        for start in starts:
            factor = record.pair(start + 1) if width == 3 else complex(record.number(start + 1))
            if not factor:
                return
            yield record.number(start), factor
        if width == 2 or len(starts) < 6:
            return
        record, first = records.next("correction"), 0


def _two_windings(
    parts: Parts, head: Record, between: Record, buses: list[Bus], ratios: list[float]
) -> list[Branch]:
    # The file's impedance lies between two ideal transformers; ours is on the to bus's side of both.
    impedance = _impedance(head, between, 0, parts.base_mva) * ratios[1] ** 2
    ends = (buses[0].bus_id, buses[1].bus_id)
    return [Branch(head.place, *ends, impedance, tap_ratio=ratios[0] / ratios[1], in_service=head.is_on(11))]


def _three_windings(
    parts: Parts, head: Record, between: Record, buses: list[Bus], ratios: list[float]
) -> list[Branch]:
    status, circuit = head.integer(11, 1, range(5)), head.name(3) or "1"
    name = "-".join(["star", *(bus.bus_id for bus in buses), circuit])
    star = Bus(head.place, name, area=buses[0].area, zone=buses[0].zone)
    star.v_pu, star.v_angle_deg = between.number(9, 1.0), between.number(10)
    parts.add_bus(star)
    legs = star_impedances(*(_impedance(head, between, start, parts.base_mva) for start in (0, 3, 6)))
    closed = [status > 0 and _WINDING_OUT.get(status) != number for number in range(3)]
    return [
        Branch(head.place, bus.bus_id, name, leg, tap_ratio=ratio, in_service=on)
        for bus, leg, ratio, on in zip(buses, legs, ratios, closed, strict=True)
    ]


def _ratio(head: Record, winding: Record, bus: Bus) -> float:
    """Per unit of the bus's base voltage."""
    code, nominal_kv = head.integer(4, 1, range(1, 4)), winding.number(1)
    ratio = winding.number(0) or (bus.base_kv if code == 2 else 1.0)  # MATPOWER writes 0 for nominal.
    if code == 2 or (code == 3 and nominal_kv):
        if bus.base_kv <= 0:
            raise Unreadable(
                winding.place, f"the winding is in kV and bus {bus.bus_id} has no base kV. Give one."
            )
        ratio *= (nominal_kv if code == 3 else 1) / bus.base_kv
    if ratio <= 0:
        raise Unreadable(winding.place, f"the winding's ratio is {ratio:g}. Give a positive one.")
    return ratio


def _impedance(head: Record, between: Record, start: int, base_mva: float) -> complex:
    code = head.integer(5, 1, range(1, 4))
    resistance, reactance = between.number(start), between.number(start + 1, None)
    if code == 1:
        return complex(resistance, reactance)
    own_mva = between.number(start + 2) or base_mva
    if code == 3:  # Load loss in watts, and the impedance's magnitude.
        resistance /= 1e6 * own_mva
        if resistance > abs(reactance):
            raise Unreadable(between.place, "the load loss is more than the impedance allows. Check CZ.")
        reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
    return complex(resistance, reactance) * base_mva / own_mva


def _magnetising(head: Record, between: Record, winding: Record, bus: Bus, base_mva: float) -> complex:
    if head.integer(6, 1, range(1, 3)) == 1:
        return head.pair(7)
    # No-load loss in watts, and exciting current on the winding's own base.
    conductance = head.number(7) / 1e6 / base_mva
    magnitude = head.number(8) * (between.number(2) or base_mva) / base_mva
    to_bus_base = (bus.base_kv / winding.number(1)) ** 2 if winding.number(1) and bus.base_kv else 1
    return complex(conductance, -math.sqrt(max(magnitude**2 - conductance**2, 0))) * to_bus_base
