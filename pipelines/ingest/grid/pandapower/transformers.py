"""pandapower's transformers as branches, as its own power flow models them by default."""

import cmath
import math
from dataclasses import dataclass

from ..parts import Branch, Bus, Parts, Unreadable, star_impedances
from .tables import Net, Row, at_step

_SIDES = ("hv", "mv", "lv")


@dataclass
class _Winding:
    bus: Bus
    kv: complex  # Rated voltage times the tap's complex ratio.


def add_transformers(net: Net, parts: Parts, opened: set[tuple[str, str, str]]) -> None:
    """`opened` holds the element type, element and bus of each open switch."""
    characteristics = net.characteristics("trafo")
    for table, kind, add in (("trafo", "t", _two_windings), ("trafo3w", "t3", _three_windings)):
        for row in net.rows(table):
            if row.get("tap_dependent_impedance"):
                raise Unreadable(
                    row.place, "its impedance is a spline of its tap. Save it from pandapower 3."
                )
            if row.get("tap_dependency_table"):
                step = at_step(row, "tap_pos", characteristics)
                row = Row(
                    table,
                    row.index,
                    row.values | {n: v for n in step.values if (v := step.get(n)) is not None},
                )
            branches = add(parts, row)
            for branch in branches:
                ends = (branch.from_bus_id, branch.to_bus_id)
                branch.in_service = row.in_service and all(
                    (kind, row.index, end) not in opened for end in ends
                )
            parts.add_transformer(branches, row.text("name"), row.text("origin_id"))


def _two_windings(parts: Parts, row: Row) -> list[Branch]:
    high, low = (_winding(parts, row, side) for side in ("hv", "lv"))
    for changer in ("tap", "tap2"):
        if winding := {"hv": high, "lv": low}.get(row.get(f"{changer}_side")):
            winding.kv *= _tap_factor(row, changer)
    count, mva = row.positive("parallel", 1), row.positive("sn_mva")
    impedance = _short_circuit(row, "") / (mva * count)
    branch = _branch(parts, row, high, low, impedance, _magnetising(row, mva) * count)
    branch.shift_deg += row.number("shift_degree", 0)
    branch.rating_mva = mva * count * row.number("df", 1)
    return [branch]


def _three_windings(parts: Parts, row: Row) -> list[Branch]:
    outer = [_winding(parts, row, side) for side in _SIDES]
    top = outer[0].bus
    star = Bus(row.place, f"star-{row.index}", "PQ", top.base_kv, top.area, top.zone)
    star.v_pu, star.v_angle_deg = top.v_pu, top.v_angle_deg
    parts.add_bus(star)
    mvas = [row.positive(f"sn_{side}_mva") for side in _SIDES]
    # vk_hv is between hv and mv, vk_mv between mv and lv, and vk_lv between lv and hv.
    pairs = (
        _short_circuit(row, f"_{side}") / min(mvas[n], mvas[(n + 1) % 3]) for n, side in enumerate(_SIDES)
    )
    branches = []
    for side, winding, mva, leg in zip(_SIDES, outer, mvas, star_impedances(*pairs), strict=True):
        inner = _Winding(star, row.positive("vn_hv_kv"))
        if row.get("tap_side") == side and row.get("tap_at_star_point"):
            inner.kv /= _tap_factor(row, "tap")
        elif row.get("tap_side") == side:
            winding.kv *= _tap_factor(row, "tap")
        magnetising = _magnetising(row, mva) if (row.get("loss_side") or "hv") == side else 0j
        high, low = (winding, inner) if side == "hv" else (inner, winding)
        branch = _branch(parts, row, high, low, leg, magnetising)
        branch.shift_deg += row.number(f"shift_{side}_degree", 0)
        branch.rating_mva = mva
        branches.append(branch)
    if row.get("loss_side") == "star":
        star.shunt = _magnetising(row, mvas[0]) * (star.base_kv / row.positive("vn_hv_kv")) ** 2
    return branches


def _winding(parts: Parts, row: Row, side: str) -> _Winding:
    return _Winding(parts.bus(row.id(f"{side}_bus"), row.place), row.positive(f"vn_{side}_kv"))


def _tap_factor(row: Row, changer: str) -> complex:
    if changer == "tap" and row.get("tap_dependency_table"):
        return cmath.rect(row.positive("voltage_ratio"), math.radians(row.number("angle_deg", 0)))
    if f"{changer}_changer_type" in row.values:
        kind = row.get(f"{changer}_changer_type")
    else:
        kind = "Ideal" if row.get(f"{changer}_phase_shifter") else "Ratio"
    if None in (row.get(f"{changer}_pos"), row.get(f"{changer}_neutral")):
        return 1
    steps = row.number(f"{changer}_pos") - row.number(f"{changer}_neutral")
    change = steps * row.number(f"{changer}_step_percent", 0) / 100
    angle = math.radians(row.number(f"{changer}_step_degree", 0))
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
    return 1 + cmath.rect(change, angle) if kind in ("Ratio", "Symmetrical") else 1


def _short_circuit(row: Row, pair: str) -> complex:
    """Per unit of the transformer's own rating."""
    whole, resistive = row.number(f"vk{pair}_percent"), row.number(f"vkr{pair}_percent")
    if abs(resistive) > abs(whole):
        raise Unreadable(row.place, f"vkr{pair}_percent is more than vk{pair}_percent. Correct one.")
    return complex(resistive, math.copysign(math.sqrt(whole**2 - resistive**2), whole)) / 100


def _magnetising(row: Row, mva: float) -> complex:
    """In MVA at rated voltage."""
    loss, whole = row.number("pfe_kw", 0) / 1000, row.number("i0_percent", 0) / 100 * mva
    return complex(loss, -math.sqrt(max(whole**2 - loss**2, 0)))


def _branch(
    parts: Parts, row: Row, high: _Winding, low: _Winding, impedance: complex, magnetising: complex
) -> Branch:
    """`impedance` and `magnetising` are on a base of 1 MVA. Their T is turned into a pi."""
    scale = parts.base_mva * abs(low.kv / low.bus.base_kv) ** 2
    series, shunt = impedance * scale, magnetising / scale
    upper = complex(
        series.real * row.number("leakage_resistance_ratio_hv", 0.5),
        series.imag * row.number("leakage_reactance_ratio_hv", 0.5),
    )
    lower = series - upper
    series += upper * lower * shunt
    shares = (lower / series, upper / series) if series else (0.5, 0.5)
    tap = (high.kv / high.bus.base_kv) / (low.kv / low.bus.base_kv)
    ends = (high.bus.bus_id, low.bus.bus_id)
    return Branch(
        row.place,
        *ends,
        series,
        shunt * shares[0],
        shunt * shares[1],
        abs(tap),
        math.degrees(cmath.phase(tap)),
    )
