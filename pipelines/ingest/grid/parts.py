"""A grid as every reader hands it over: buses, branches and generators, per unit on one base."""

import cmath
import math
from dataclasses import dataclass, field

BUS_KINDS = {1: "PQ", 2: "PV", 3: "REF", 4: "ISOLATED"}


class Unreadable(Exception):
    """A fault in a grid file. `place` is such as "line 12", or empty if it is the file as a whole."""

    def __init__(self, place: str, cause_and_remedy: str) -> None:
        super().__init__(f", {place}: {cause_and_remedy}" if place else f": {cause_and_remedy}")


@dataclass(slots=True)
class Bus:
    place: str
    bus_id: str
    kind: str = "PQ"
    base_kv: float = 0.0
    area: str = "1"
    zone: str = "1"
    load: complex = 0j  # MW and Mvar drawn.
    shunt: complex = 0j  # MW drawn and Mvar supplied, at 1 per unit.
    v_pu: float = 1.0
    v_angle_deg: float = 0.0
    name: str = ""
    station: str = ""
    mrid: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None


@dataclass(slots=True)
class Branch:
    """MATPOWER's model: an ideal transformer at the from end, and then a pi section."""

    place: str
    from_bus_id: str
    to_bus_id: str
    impedance: complex
    from_shunt: complex = 0j
    to_shunt: complex = 0j
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    rating_mva: float = 0.0
    in_service: bool = True
    branch_id: str | None = None  # By default its row number.
    equipment: str = ""  # line, transformer or switch. By default, what its tap and voltages suggest.
    name: str = ""
    circuit: str = ""
    mrid: str = ""


@dataclass(slots=True)
class Generator:
    place: str
    bus_id: str
    output: complex
    v_setpoint_pu: float
    q_min_mvar: float = -math.inf
    q_max_mvar: float = math.inf
    name: str = ""
    unit: str = ""
    mrid: str = ""


@dataclass
class Parts:
    base_mva: float
    buses: list[Bus] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)  # What the file has and the model does not.
    unmodelled_at: set[str] = field(default_factory=set)  # The buses of those omissions that draw power.
    _by_id: dict[str, Bus] = field(default_factory=dict, repr=False)

    @property
    def switch_impedance(self) -> complex:
        """Far below any line's, and still safe for a power flow: 1e-6 per unit on 100 MVA."""
        return complex(0, self.base_mva / 1e8)

    def add_bus(self, bus: Bus) -> Bus:
        self.buses.append(bus)
        self._by_id[bus.bus_id] = bus
        return bus

    def add_transformer(self, branches: list[Branch], name: str, mrid: str = "") -> None:
        """Its one branch, or the three of its star. Each of those is named for its winding."""
        for winding, branch in enumerate(branches, 1):
            branch.equipment, branch.name, branch.mrid = "transformer", name, mrid
            if len(branches) > 1:
                branch.name = name and f"{name} winding {winding}"
                branch.mrid = mrid and f"{mrid}/{winding}"
        self.branches += branches

    def settle_star_point(self, legs: list[Branch]) -> None:
        """Give the bus that the three legs lead to the voltage at which its legs' currents cancel.

        Files often leave it at 1 per unit, which across a leg of no impedance throws a power flow off.
        """
        driven = whole = 0j
        for leg in legs:
            if leg.in_service and leg.impedance:
                outer, tap = (
                    self._by_id[leg.from_bus_id],
                    cmath.rect(leg.tap_ratio, math.radians(leg.shift_deg)),
                )
                driven += cmath.rect(outer.v_pu, math.radians(outer.v_angle_deg)) / tap / leg.impedance
                whole += 1 / leg.impedance + leg.to_shunt
        if whole:
            star = self._by_id[legs[0].to_bus_id]
            star.v_pu, star.v_angle_deg = abs(driven / whole), math.degrees(cmath.phase(driven / whole))

    def bus(self, bus_id: str, place: str) -> Bus:
        if bus_id not in self._by_id:
            raise Unreadable(place, f"bus {bus_id} is not listed. Add the bus, or correct its number.")
        return self._by_id[bus_id]


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Each winding's impedance to the star point, from those between pairs of windings."""
    legs = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
    least = 1e-5 * max(map(abs, legs))  # A leg can cancel to nothing, or to rounding noise.
    return [leg if abs(leg) > least else complex(0, least) for leg in legs]
