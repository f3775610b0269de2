"""Which measured flows look wrongly wired: reversed, in the wrong unit, or on the wrong branch.

The far end of the branch and the balance of the bus are sure witnesses, where they are measured.
The model's own flow is a weak one, since the day's dispatch is not the model's.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import FloatArray
from .network import Network

Terminal = tuple[int, int]  # A branch, and its side: 0 at the from bus and 1 at the to bus.

_SMALL_MW = 1.0  # Losses and meters' offsets can explain this much,
_SURE_SHARE = 0.1  # and this share of the flow.
_MODEL_FACTOR = 2.0  # A flow within this factor of the model's agrees with it.
_TELLING_MW = 5.0  # Smaller flows in a model often reverse in operation.
_OVERLOAD = 5.0  # No branch carries this many times the largest flow in the model.
_UNIT_ERRORS = (1e3, 1e6, 1e-3, 1e-6)


@dataclass(frozen=True)
class Suspect:
    """`expected_mw` is what the `witness` says it should read. `other_branch` is the one that it would fit."""

    terminal: Terminal
    fault: Literal["sign", "scale", "branch"]
    witness: Literal["far end", "bus", "model"]
    expected_mw: float
    other_branch: int | None = None


def suspects(network: Network, measured: dict[Terminal, float], modelled: FloatArray) -> list[Suspect]:
    """From typical flows into each terminal, and the model's at both ends of every branch (NaN if it has none)."""
    check = _Check(network, measured, modelled)
    return [suspect for terminal, flow in measured.items() if flow and (suspect := check.suspect(terminal))]


class _Check:
    def __init__(self, network: Network, measured: dict[Terminal, float], modelled: FloatArray) -> None:
        self._network, self._measured, self._modelled = network, measured, modelled
        self._ends = np.column_stack([network.from_bus, network.to_bus])
        self._largest_mw = np.nan_to_num(abs(modelled)).max() or np.inf

    def suspect(self, terminal: Terminal) -> Suspect | None:
        flow, far = self._measured[terminal], (terminal[0], 1 - terminal[1])
        by_far_end, by_bus = -self._measured.get(far, np.nan), self._balancing(terminal)
        if _matches(flow, by_far_end) or _matches(flow, by_bus):
            return None
        if not np.isnan(by_far_end):
            is_far_end_right = _matches(-by_far_end, self._balancing(far))
            if is_far_end_right or not self._is_nearer_the_model(terminal, far):
                return Suspect(terminal, _fault(flow, by_far_end) or "branch", "far end", by_far_end)
            return None
        if fault := _fault(flow, by_bus):
            return Suspect(terminal, fault, "bus", by_bus)
        return self._against_model(terminal)

    def _neighbours(self, terminal: Terminal) -> list[Terminal]:
        """The other terminals in service at its bus."""
        at_bus = (self._ends == self._ends[terminal]) & self._network.in_service[:, None]
        return [(branch, side) for branch, side in np.argwhere(at_bus).tolist() if (branch, side) != terminal]

    def _balancing(self, terminal: Terminal) -> float:
        """What the others leave for it, at a bus that has no load or generator. NaN unless all are measured."""
        bus, network = self._ends[terminal], self._network
        if network.load[bus].real or not np.isnan(network.setpoint[bus]):
            return np.nan
        return -sum(self._measured.get(other, np.nan) for other in self._neighbours(terminal))

    def _is_nearer_the_model(self, terminal: Terminal, other: Terminal) -> bool:
        def distance(end: Terminal) -> float:
            """A reversal counts as much as a factor of ten."""
            with np.errstate(all="ignore"):
                ratio = self._measured[end] / self._modelled[end]
                return abs(np.log10(abs(ratio))) + (ratio < 0)

        return distance(terminal) < distance(other)

    def _agrees(self, flow: float, terminal: Terminal) -> bool:
        expected = self._modelled[terminal]
        return abs(expected) >= _TELLING_MW and 1 / _MODEL_FACTOR < flow / expected < _MODEL_FACTOR

    def _against_model(self, terminal: Terminal) -> Suspect | None:
        flow, expected = self._measured[terminal], float(self._modelled[terminal])
        if self._agrees(flow, terminal):
            return None
        is_too_small = any(self._agrees(flow * factor, terminal) for factor in _UNIT_ERRORS[:2])
        if abs(flow) > _OVERLOAD * self._largest_mw or is_too_small:
            return Suspect(terminal, "scale", "model", expected)
        neighbours = self._neighbours(terminal)
        read = {other: self._measured[other] for other in neighbours if other in self._measured}
        for other, other_flow in read.items():
            is_swapped = self._agrees(flow, other) and self._agrees(other_flow, terminal)
            if is_swapped and not self._agrees(other_flow, other):
                return Suspect(terminal, "branch", "model", expected, other[0])
        # Otherwise the model counts only if the bus's other flows show that it fits the day.
        telling = [
            self._agrees(read[other], other) for other in read if abs(self._modelled[other]) >= _TELLING_MW
        ]
        if not (telling and all(telling)):
            return None
        if self._agrees(-flow, terminal):
            return Suspect(terminal, "sign", "model", expected)
        fitting = [
            other for other in neighbours if other not in read and _matches(flow, self._modelled[other])
        ]
        is_telling = len(fitting) == 1 and abs(flow) >= _TELLING_MW
        return Suspect(terminal, "branch", "model", expected, fitting[0][0]) if is_telling else None


def _matches(flow: float, expected: float) -> bool:
    return abs(flow - expected) <= _SMALL_MW + _SURE_SHARE * abs(expected)


def _fault(flow: float, expected: float) -> Literal["sign", "scale"] | None:
    """The one slip that would turn the expected flow into the measured."""
    if abs(expected) > 2 * _SMALL_MW:
        if _matches(-flow, expected):
            return "sign"
        if any(_matches(abs(flow) * factor, abs(expected)) for factor in (*_UNIT_ERRORS, 10, 100, 0.1, 0.01)):
            return "scale"
    return None
