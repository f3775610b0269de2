"""powerio's balanced network, as our parts."""

import math
import re
from collections import defaultdict
from typing import Any

from ..parts import Branch, Bus, Generator, Parts, star_impedances

Record = dict[str, Any]

_KEEPS_IDENTIFIERS = ("cgmes", "xiidm")  # In the others, powerio makes them up.
_NAMES_ARE_IDS = ("ucte", "pypsa-csv")
_UUID = re.compile(r"_?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_CIRCUIT_KEYS = ("id", "LineCircuit", "pslf_circuit", "ucte_order_code")


def parts_of(network: Record) -> Parts:
    return _Converter(network).parts


def stations_of(network: Record) -> dict[int, str]:
    """The identifier of each bus's substation, by the bus's number."""
    levels = network.get("detailed_connectivity", {}).get("voltage_levels", ())
    return {
        bus: level["substation"]["local_id"]
        for level in levels
        if level.get("substation")
        for bus in level["buses"]
    }


class _Converter:
    def __init__(self, network: Record) -> None:
        self._network, self.parts = network, Parts(network["base_mva"])
        self._detail = defaultdict(list, network.get("detailed_connectivity", {}))
        self._names = {
            entry["component"]["local_id"]: entry["name"]
            for entry in self._detail["component_metadata"]
            if entry.get("name")
        }
        self._buses: dict[int, Bus] = {}
        self._add_buses()
        self._add_demand()
        self._add_generators()
        self._add_compensators()
        self._add_dc_lines()
        self._add_branches()

    def _live(self, table: str) -> list[Record]:
        return [record for record in self._network[table] if record.get("in_service", True)]

    def _called(self, record: Record) -> dict[str, Any]:
        """In XIIDM the identifier is often all the name there is."""
        mrid = record["uid"] if self._network["source_format"] in _KEEPS_IDENTIFIERS else ""
        names = (self._names.get(mrid), record.get("name"), mrid)
        return {"name": next((name for name in names if name and not _UUID.search(name)), ""), "mrid": mrid}

    def _add_buses(self) -> None:
        stations = stations_of(self._network)
        is_geographic = (self._network.get("geo") or {}).get("space") != "diagram"
        for record in self._network["buses"]:
            bus_id = (
                (record["name"] or str(record["id"])).strip()
                if self._network["source_format"] in _NAMES_ARE_IDS
                else str(record["id"])
            )
            bus = Bus(
                f"bus {bus_id}", bus_id, record["kind"].upper(), record["base_kv"], **self._called(record)
            )
            bus.area, bus.zone = str(record["area"]), str(record["zone"])
            bus.v_pu, bus.v_angle_deg = _finite(record["vm"]), _finite(record["va"])
            if station := stations.get(record["id"]):
                bus.station = self._called({"uid": station})["name"]
            bus.station = bus.station or record["extras"].get("ucte_geographical_name", "")
            if is_geographic and (location := record.get("location")):
                bus.latitude_deg, bus.longitude_deg = location["y"], location["x"]
            self._buses[record["id"]] = self.parts.add_bus(bus)

    def _add_demand(self) -> None:
        for load in self._live("loads"):
            self._buses[load["bus"]].load += complex(load["p"], load["q"])
        # powerio takes a line to an open border as a load, and leaves out its impedance.
        borders = {
            line["calculation_load"]["local_id"]
            for line in self._detail["boundary_lines"]
            if line.get("calculation_load")
        }
        self.parts.unmodelled_at |= {
            self._buses[load["bus"]].bus_id for load in self._live("loads") if load["uid"] in borders
        }
        for store in self._live("storage"):
            self._buses[store["bus"]].load += complex(store["ps"], store["qs"])
        for shunt in self._live("shunts"):
            self._buses[shunt["bus"]].shunt += complex(shunt["g"], shunt["b"])

    def _add_generators(self) -> None:
        for record in self._live("generators"):
            bus, output = self._buses[record["bus"]], complex(record["pg"], record["qg"])
            # The set point of one that regulates another bus is not its own bus's voltage.
            is_local = record.get("regulated_bus") in (None, record["bus"])
            if record.get("voltage_regulation_on", True):
                setpoint, limits = record["vg"] if is_local else bus.v_pu, (record["qmin"], record["qmax"])
            else:
                setpoint, limits = bus.v_pu, (output.imag, output.imag)
            generator = Generator(
                bus.place,
                bus.bus_id,
                output,
                setpoint or 1.0,
                float(limits[0]),
                float(limits[1]),
                **self._called(record),
            )
            # The last of a bus's generators gives its set point, so those that regulate come last.
            self.parts.generators.insert(
                0 if limits[0] == limits[1] else len(self.parts.generators), generator
            )

    def _add_compensators(self) -> None:
        """A static var compensator that holds a voltage is a generator of no active power."""
        for record in self._live("static_var_compensators"):
            bus = self._buses[record["bus"]]
            if record["regulating"] and record["regulation_mode"] == "voltage":
                least, most = (record[f"b_{end}_siemens"] * bus.base_kv**2 for end in ("min", "max"))
                is_local = not record.get("regulating_terminal")
                setpoint = record["voltage_setpoint_kv"] / bus.base_kv if is_local else bus.v_pu or 1.0
                self._regulate(
                    bus, complex(0, -_finite(record["q"])), setpoint, least, most, **self._called(record)
                )
            elif record["regulating"]:
                bus.load += complex(0, record["reactive_power_setpoint_mvar"])
            else:
                bus.load += complex(0, _finite(record["q"]))

    def _add_dc_lines(self) -> None:
        for line in self._live("hvdc"):
            is_reversed = line.get("converters_mode") == "side1_inverter_side2_rectifier"
            powers_mw = (
                (line["pt"], -line["pf"]) if is_reversed and line["pf"] > 0 else (-line["pf"], line["pt"])
            )
            for end, side, number, power_mw in zip(("from", "to"), "ft", "12", powers_mw, strict=True):
                bus, converter = self._buses[line[end]], line.get(f"converter{number}") or {}
                if converter.get("voltage_regulator_on"):
                    least, most = (float(line[f"q{limit}{side}"]) for limit in ("min", "max"))
                    self._regulate(
                        bus, complex(power_mw), converter["voltage_setpoint_kv"] / bus.base_kv, least, most
                    )
                    continue
                # A line-commutated converter only ever draws reactive power.
                reactive = -abs(line[f"q{side}"]) if converter.get("kind") == "lcc" else line[f"q{side}"]
                unit = Generator(
                    bus.place, bus.bus_id, complex(power_mw, reactive), bus.v_pu or 1.0, reactive, reactive
                )
                self.parts.generators.insert(0, unit)
                self.parts.unmodelled_at.add(bus.bus_id)

    def _regulate(
        self, bus: Bus, output: complex, setpoint: float, least: float, most: float, **called: Any
    ) -> None:
        bus.kind = "PV" if bus.kind == "PQ" else bus.kind
        self.parts.generators.append(
            Generator(bus.place, bus.bus_id, output, setpoint, least, most, **called)
        )

    def _add_branches(self) -> None:
        for number, record in enumerate(self._network["branches"], 1):
            ends = [self._buses[record[end]] for end in ("from", "to")]
            shunts = record.get("charging") or {"b_fr": record["b"] / 2, "b_to": record["b"] / 2}
            rating_a = (record.get("current_ratings") or {}).get("c_rating_a", 0)
            branch = Branch(
                f"branch {number}",
                ends[0].bus_id,
                ends[1].bus_id,
                complex(record["r"], record["x"]) or self.parts.switch_impedance,
                from_shunt=complex(shunts.get("g_fr", 0), shunts["b_fr"]),
                to_shunt=complex(shunts.get("g_to", 0), shunts["b_to"]),
                tap_ratio=record["tap"] or 1.0,
                shift_deg=record["shift"],
                rating_mva=float(record["rate_a"]) or math.sqrt(3) * ends[0].base_kv * float(rating_a) / 1000,
                in_service=record["in_service"],
                equipment="transformer" if record["tap"] else "",
                circuit=self._circuit(record),
                **self._called(record),
            )
            branch.name = branch.name or record["extras"].get("ucte_element_name", "")
            if self._network["source_format"] == "cgmes" and not record["tap"]:
                _join_levels(branch, ends[1].base_kv / ends[0].base_kv)
            self.parts.branches.append(branch)
        for number, record in enumerate(self._network["transformers_3w"], 1):
            self._add_star(number, record)
        for number, record in enumerate(self._network["switches"], 1):
            near, far = (self._buses[record[end]].bus_id for end in ("from", "to"))
            switch = Branch(
                f"switch {number}", near, far, self.parts.switch_impedance, **self._called(record)
            )
            switch.equipment, switch.in_service, switch.circuit = (
                "switch",
                record["closed"],
                self._circuit(record),
            )
            self.parts.branches.append(switch)

    def _add_star(self, number: int, record: Record) -> None:
        place, windings = f"three-winding transformer {number}", record["windings"]
        buses, called = [self._buses[winding["bus"]] for winding in windings], self._called(record)
        star = Bus(place, f"star-{number}", area=buses[0].area, zone=buses[0].zone)
        star.mrid = called["mrid"] and f"{called['mrid']}/star"
        self.parts.add_bus(star)
        impedances = star_impedances(*(complex(z["r"], z["x"]) for z in record["z"]))
        legs = [
            Branch(
                place,
                bus.bus_id,
                star.bus_id,
                impedance,
                tap_ratio=winding["tap"] or 1.0,
                shift_deg=winding["shift"],
            )
            for bus, winding, impedance in zip(buses, windings, impedances, strict=True)
        ]
        for leg, winding in zip(legs, windings, strict=True):
            leg.rating_mva, leg.circuit = float(winding["rate_a"]), self._circuit(record)
            leg.in_service = record["in_service"] and winding.get("in_service", True)
        legs[0].from_shunt = complex(record["mag_g"], record["mag_b"])
        self.parts.add_transformer(legs, **called)
        self.parts.settle_star_point(legs)

    def _circuit(self, record: Record) -> str:
        """powerio leaves out a circuit of 1, which is then the first to be counted."""
        return next(
            (str(record["extras"][key]).strip() for key in _CIRCUIT_KEYS if key in record["extras"]), ""
        )


def _join_levels(line: Branch, ratio: float) -> None:
    """A line may join buses of different nominal voltage, such as 380 and 400 kV at a border.

    powerio gives it per unit of its from bus, as if both ends had that base. The change of base is a tap.
    """
    line.equipment, line.tap_ratio = "line", ratio
    line.impedance /= ratio**2
    line.from_shunt *= ratio**2
    line.to_shunt *= ratio**2


def _finite(value: float | str | None) -> float:
    """powerio writes NaN and the infinities as text."""
    return value if isinstance(value, int | float) else 0.0
