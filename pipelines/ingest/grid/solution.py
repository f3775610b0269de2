"""A model against the voltages in its own file, which are the best check that it was read rightly."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ....udfs.arrays import BoolArray, ComplexArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow

# A saved solution is rounded, and was solved to some 0.1 MVA. Beyond these it is not the model's.
_CLOSE_PU = 0.002
_CLOSE_DEG = 0.2
_BALANCED_MVA = 1.0
_ROUNDING_PU = 2e-5  # Of a voltage in a file. Across a short branch it makes a large error in the flow.
_TIE_PU = 1e-4  # PSS/E takes a branch this short as no impedance, and gives both its ends one voltage.
_SWITCH_PU = 1e5  # An admittance so high that voltages say nothing of the flow.


@dataclass(frozen=True)
class _Distance:
    """From the file's voltages to a solution."""

    magnitude_pu: float
    angle_deg: float
    worst_bus: int

    @property
    def excess(self) -> float:
        return max(self.magnitude_pu / _CLOSE_PU, self.angle_deg / _CLOSE_DEG)


def judged(network: Network, bus_labels: Mapping[str, str]) -> str:
    """Whether the AC power flow solves, and how far its solution is from the file's."""
    flow = AcFlow(network)
    if not len(flow.slacks) or not (network.load.any() or network.generation.any()):
        return "it has no generator or no load, so it gives the topology and `lodf` but no power flow."

    def label(bus: int) -> str:
        return bus_labels[network.bus_ids[bus]]

    has_solution = np.ptp(np.angle(network.voltage[flow.energised])) > 0
    imbalance = _unbalanced(flow) * network.base_mva * has_solution
    worst = [
        f"{label(bus)} by {abs(imbalance[bus]):,.0f} MVA"
        for bus in np.argsort(-abs(imbalance))[:3]
        if imbalance[bus]
    ]
    clue = f" At the file's voltages, power does not balance at {', '.join(worst)}." if worst else ""
    limited, unlimited = AcFlow(network, reactive_limits=True).solve(), flow.solve()
    solutions = {"": limited, " without the generators' reactive limits": unlimited}
    distances = {how: _distance(flow, voltage) for how, voltage in solutions.items() if voltage is not None}
    if not distances:
        return (
            f"the AC power flow does not solve, so detection will use DC flows.{clue} Export a solved case."
        )
    if not has_solution:
        return f"the AC power flow solves{next(iter(distances))}. The file has no solution to compare."
    how = min(distances, key=lambda how: max(distances[how].excess, 1))
    distance = distances[how]
    gap = f"{distance.magnitude_pu:.4f} pu and {distance.angle_deg:.2f}°"
    if distance.excess <= 1:
        return f"the AC power flow solves{how}, to within {gap} of the file's own voltages."
    return (
        f"the AC power flow solves{how}, but differs from the file's own voltages by up to {gap}, most at "
        f"{label(distance.worst_bus)}.{clue} The case may have been changed since it was solved."
    )


def implied_loads(network: Network, bus_ids: Collection[str]) -> dict[str, complex]:
    """The MW and Mvar that unmodelled devices at those buses draw. Empty unless all other buses balance."""
    flow, is_asked = AcFlow(network), np.isin(network.bus_ids, list(bus_ids))
    ties = flow.ends[network.in_service & (abs(network.impedance) <= _TIE_PU)]
    is_asked[ties[is_asked[ties].any(axis=1)]] = True
    if _unbalanced(flow)[~is_asked].any():
        return {}
    surplus = (network.generation - network.load - flow.injections(network.voltage)) * network.base_mva
    return {network.bus_ids[bus]: complex(surplus[bus]) for bus in np.flatnonzero(is_asked)}


def _unbalanced(flow: AcFlow) -> ComplexArray:
    """What each bus lacks at the file's voltages, if more than rounding explains."""
    network = flow.network
    lack = flow.injections(network.voltage) - network.generation + network.load
    lack = np.where(flow.holds_voltage, lack.real, lack)
    lack[flow.slacks] = 0
    admittance = abs(flow.bus_admittance.diagonal())
    allowed = np.where(
        admittance < _SWITCH_PU, _BALANCED_MVA / network.base_mva + _ROUNDING_PU * admittance, np.inf
    )
    return lack * ((abs(lack) > allowed) & _is_given(flow))


def _is_given(flow: AcFlow) -> BoolArray:
    return flow.energised & (flow.network.voltage != 0)


def _distance(flow: AcFlow, voltage: ComplexArray) -> _Distance:
    buses = np.flatnonzero(_is_given(flow))
    own, solved = flow.network.voltage[buses], voltage[buses]
    magnitudes, angles = abs(abs(solved) - abs(own)), abs(np.angle(solved / own, deg=True))
    worst = np.argmax(np.maximum(magnitudes / _CLOSE_PU, angles / _CLOSE_DEG))
    return _Distance(float(magnitudes.max()), float(angles.max()), int(buses[worst]))
