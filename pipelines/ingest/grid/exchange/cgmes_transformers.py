"""The per-unit values of CGMES two-winding transformers.

powerio 0.11 leaves their impedance on the first winding's base, and passes over a phase shifter's
change of ratio and the change of impedance with the tap. On ENTSO-E's MicroGrid that misplaces
190 MVA. They are therefore worked out here, from the windings and from powerio's tap steps.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..parts import Branch, Parts


def convert_transformer(
    parts: Parts, branch: Branch, windings: Sequence[Mapping[str, str]], changers: Sequence[Mapping[str, Any]]
) -> None:
    """`windings` are its two `PowerTransformerEnd`s, in the order of the branch's ends."""
    series = shunt = 0j
    ratios = []
    for winding, bus_id in zip(windings, (branch.from_bus_id, branch.to_bus_id), strict=True):
        bus_kv = parts.bus(bus_id, branch.place).base_kv
        rated_kv = float(winding.get("ratedU", bus_kv))
        r, x, g, b = (float(winding.get(name, 0)) for name in "rxgb")
        series += complex(r, x) * parts.base_mva / rated_kv**2
        shunt += complex(g, b) * rated_kv**2 / parts.base_mva
        ratios.append(rated_kv / bus_kv)
    branch.shift_deg = 0
    for changer in changers:
        # The solved position goes with the file's voltages.
        position = changer.get("solved_tap_position", changer.get("tap_position"))
        for step in (step for step in changer["steps"] if step["position"] == position):
            ratios[changer["winding"] - 1] *= step["rho"]
            branch.shift_deg += step["alpha_degrees"] * (1 if changer["winding"] == 1 else -1)
            series = _deviated(series, step, "resistance", "reactance")
            shunt = _deviated(shunt, step, "conductance", "susceptance")
    branch.tap_ratio = ratios[0] / ratios[1]
    branch.impedance = series * ratios[1] ** 2 or parts.switch_impedance
    branch.from_shunt, branch.to_shunt = shunt / ratios[1] ** 2, 0j


def _deviated(value: complex, step: Mapping[str, float], *quantities: str) -> complex:
    real, imaginary = (1 + step[f"{quantity}_deviation_percent"] / 100 for quantity in quantities)
    return complex(value.real * real, value.imag * imaginary)
