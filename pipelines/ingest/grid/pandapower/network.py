"""pandapower networks. A bus's id is its index in the `bus` table."""

import json
import math
from collections import defaultdict

from ..parts import Branch, Bus, Generator, Parts, Unreadable
from .tables import Net, Row, at_step
from .transformers import add_transformers

_OMITTED = ("svc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar")
_SWITCH_DIRECTION = (2 + 1j) / abs(2 + 1j)  # pandapower gives a switch's impedance an R/X of 2.


def read_pandapower(text: str) -> Parts:
    net = Net(text)
    parts = Parts(net.settings.positive("sn_mva", 1))
    if series_capacitors := net.live("tcsc"):
        raise Unreadable(series_capacitors[0].place, "a TCSC is not modelled. Replace it with an impedance.")
    parts.omissions += [f"table {table}" for table in _OMITTED if net.live(table)]
    switches = net.rows("switch")
    opened = {(str(s.get("et")), s.id("element"), s.id("bus")) for s in switches if not s.number("closed")}
    _add_buses(net, parts)
    _add_lines(net, parts, opened)
    add_transformers(net, parts, opened)
    _add_impedances(net, parts)
    parts.branches += [_bus_switch(parts, switch) for switch in switches if switch.get("et") == "b"]
    _add_demand(net, parts)
    _add_wards(net, parts)
    _add_generators(net, parts)
    _guess_angles(parts, {index for index, row in net.results("bus").items() if row.get("vm_pu")})
    return parts


def _bus(parts: Parts, row: Row, column: str = "bus") -> Bus:
    return parts.bus(row.id(column), row.place)


def _add_buses(net: Net, parts: Parts) -> None:
    results, geodata = net.results("bus"), {row.index: row for row in net.rows("bus_geodata")}
    for row in net.rows("bus"):
        bus = Bus(row.place, row.index, "PQ" if row.in_service else "ISOLATED", row.positive("vn_kv"))
        bus.name, bus.mrid, bus.station = row.text("name"), row.text("origin_id"), row.text("substation")
        bus.longitude_deg, bus.latitude_deg = _position(row, geodata.get(row.index))
        if (zone := row.get("zone")) is not None:
            bus.zone = row.id("zone") if isinstance(zone, int | float) else str(zone)
        if solved := results.get(row.index):
            bus.v_pu, bus.v_angle_deg = solved.number("vm_pu", 1), solved.number("va_degree", 0)
        parts.add_bus(bus)


def _position(bus: Row, geodata: Row | None) -> tuple[float, float] | tuple[None, None]:
    """Version 3 keeps a GeoJSON point in the bus's row, and version 2 a table of x and y."""
    try:
        x, y = (geodata.get("x"), geodata.get("y")) if geodata else json.loads(bus.text("geo"))["coordinates"]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return None, None


def _add_lines(net: Net, parts: Parts, opened: set[tuple[str, str, str]]) -> None:
    radians_per_s = 2 * math.pi * net.settings.positive("f_hz", 50)
    for row in net.rows("line"):
        ends, kv = (row.id("from_bus"), row.id("to_bus")), _bus(parts, row, "from_bus").base_kv
        base_ohms, km, count = kv**2 / parts.base_mva, row.number("length_km"), row.positive("parallel", 1)
        impedance = row.pair("r_ohm_per_km", "x_ohm_per_km") * km / count / base_ohms
        siemens = complex(row.number("g_us_per_km", 0) / 1e6, radians_per_s * row.number("c_nf_per_km") / 1e9)
        half = siemens * km * count * base_ohms / 2
        rating = math.sqrt(3) * kv * row.number("max_i_ka", 0) * row.number("df", 1) * count
        closed = row.in_service and all(("l", row.index, end) not in opened for end in ends)
        parts.branches.append(
            Branch(
                row.place, *ends, impedance, half, half, rating_mva=rating, in_service=closed, **row.called
            )
        )


def _add_impedances(net: Net, parts: Parts) -> None:
    for row in net.rows("impedance"):
        forward, backward = row.pair("rft_pu", "xft_pu"), row.pair("rtf_pu", "xtf_pu")
        if abs(forward - backward) > 1e-6 * abs(forward):
            raise Unreadable(row.place, "it differs by direction, which a branch cannot. Make the two equal.")
        scale = parts.base_mva / row.positive("sn_mva")
        near, far = (
            complex(row.number(f"g{end}_pu", 0), row.number(f"b{end}_pu", 0)) / scale for end in "ft"
        )
        ends = (row.id("from_bus"), row.id("to_bus"))
        parts.branches.append(
            Branch(row.place, *ends, forward * scale, near, far, in_service=row.in_service, **row.called)
        )


def _bus_switch(parts: Parts, row: Row) -> Branch:
    impedance = row.number("z_ohm", 0) * _SWITCH_DIRECTION * parts.base_mva / _bus(parts, row).base_kv ** 2
    ends, closed = (row.id("bus"), row.id("element")), bool(row.number("closed"))
    return Branch(
        row.place,
        *ends,
        impedance or parts.switch_impedance,
        in_service=closed,
        equipment="switch",
        **row.called,
    )


def _power(row: Row) -> complex:
    phases = ["_a", "_b", "_c"] if row.table.startswith("asymmetric") else [""]
    powers = (complex(row.number(f"p{phase}_mw"), row.number(f"q{phase}_mvar", 0)) for phase in phases)
    return sum(powers) * row.number("scaling", 1)


def _add_demand(net: Net, parts: Parts) -> None:
    for row in (*net.live("load"), *net.live("storage"), *net.live("asymmetric_load")):
        _bus(parts, row).load += _power(row)
    for row in net.live("motor"):
        share = row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
        active = row.number("pn_mech_mw") * share * row.number("scaling", 1)
        _bus(parts, row).load += complex(active, active * math.tan(math.acos(row.positive("cos_phi"))))
    characteristics = net.characteristics("shunt")
    for row in net.live("shunt"):
        bus = _bus(parts, row)
        if row.get("step_dependency_table"):
            drawn = at_step(row, "step", characteristics).pair("p_mw", "q_mvar")
        else:
            drawn = row.pair("p_mw", "q_mvar") * row.number("step", 1)
        bus.shunt += drawn.conjugate() * (bus.base_kv / row.positive("vn_kv", bus.base_kv)) ** 2


def _add_wards(net: Net, parts: Parts) -> None:
    for row in (*net.live("ward"), *net.live("xward")):
        bus = _bus(parts, row)
        bus.load += row.pair("ps_mw", "qs_mvar")
        bus.shunt += row.pair("pz_mw", "qz_mvar").conjugate()
        if row.table == "xward":  # It also has a voltage source behind an impedance.
            source = Bus(row.place, f"xward-{row.index}", "PV", bus.base_kv, bus.area, bus.zone)
            source.v_pu, source.v_angle_deg = row.positive("vm_pu"), bus.v_angle_deg
            parts.add_bus(source)
            impedance = row.pair("r_ohm", "x_ohm") * parts.base_mva / bus.base_kv**2
            parts.branches.append(Branch(row.place, bus.bus_id, source.bus_id, impedance))
            parts.generators.append(Generator(row.place, source.bus_id, 0j, source.v_pu))


def _add_generators(net: Net, parts: Parts) -> None:
    setpoints: dict[str, float] = {}

    def regulate(row: Row, bus: Bus, output: complex, v_pu: float, is_reference: bool = False) -> None:
        if bus.kind in ("PQ", "PV"):
            bus.kind = "REF" if is_reference else "PV"
        limits = (row.number("min_q_mvar", -math.inf), row.number("max_q_mvar", math.inf))
        setpoint = setpoints.setdefault(bus.bus_id, v_pu)
        parts.generators.append(Generator(row.place, bus.bus_id, output, setpoint, *limits, **row.called))

    for table in ("ext_grid", "gen"):
        results = net.results(table)
        for row in net.live(table):
            bus, solved = _bus(parts, row), results.get(row.index, Row(table, row.index, {}))
            is_grid = table == "ext_grid"
            active = solved.number("p_mw", 0) if is_grid else _power(row).real
            output = complex(active, solved.number("q_mvar", 0))
            regulate(row, bus, output, row.positive("vm_pu"), is_grid or bool(row.get("slack")))
            if is_grid:
                bus.v_pu, bus.v_angle_deg = row.positive("vm_pu"), row.number("va_degree", 0)
    for row in net.live("dcline"):
        sent = abs(row.number("p_mw"))
        flows = [-sent, sent * (1 - row.number("loss_percent", 0) / 100) - row.number("loss_mw", 0)]
        for end, active in zip(("from", "to"), flows if row.number("p_mw") > 0 else flows[::-1], strict=True):
            regulate(row, _bus(parts, row, f"{end}_bus"), complex(active), row.positive(f"vm_{end}_pu"))
    for row in (*net.live("sgen"), *net.live("asymmetric_sgen")):
        bus = _bus(parts, row)
        output, setpoint = _power(row), setpoints.get(bus.bus_id, bus.v_pu)
        fixed = (output.imag, output.imag)
        parts.generators.append(Generator(row.place, bus.bus_id, output, setpoint, *fixed, **row.called))


def _guess_angles(parts: Parts, solved: set[str]) -> None:
    """Carry phase shifts outward to unsolved buses. From a flat start, 150° leads a power flow astray."""
    steps: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for branch in parts.branches:
        if branch.in_service:
            steps[branch.from_bus_id].append((branch.to_bus_id, -branch.shift_deg))
            steps[branch.to_bus_id].append((branch.from_bus_id, branch.shift_deg))
    buses = {bus.bus_id: bus for bus in parts.buses}
    reached = [name for name, bus in buses.items() if name in solved or bus.kind == "REF"]
    unreached = buses.keys() - reached
    for name in reached:
        for neighbour, shift in steps[name]:
            if neighbour in unreached:
                buses[neighbour].v_angle_deg = buses[name].v_angle_deg + shift
                unreached.remove(neighbour)
                reached.append(neighbour)
