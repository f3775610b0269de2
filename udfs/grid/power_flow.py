"""The AC power flow of one topology, solved by lightsim2grid."""

import numpy as np
from lightsim2grid.algorithm import NRSing_KLU
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..arrays import BoolArray, ComplexArray, FloatArray, IntArray
from .network import Network

_ITERATIONS = 20  # Newton's method takes a handful if it converges at all.
_TOLERANCE = 1e-8  # The largest power mismatch of a solution, per unit.
_LEAST_IMPEDANCE = 1e-6  # Per unit. It stands in for a bus tie's zero, whose admittance would be infinite.
_COLLAPSED_PU = 0.5  # No grid runs this low, though the equations have solutions there.
_LIMIT_TOLERANCE = 1e-6  # Per unit, well above the solver's own.
_NEAR_LIMIT = 0.02  # Per unit. A guess at which generators begin at a limit may be rough: it is corrected.
# Rounds of moving generators to and from their limits. A case that needs more is near collapse.
_MOST_SWITCHINGS = 30


def branch_admittances(network: Network) -> ComplexArray:
    """For every branch, open or not, the 2×2 matrix from its end voltages to its end currents."""
    series = 1 / np.where(abs(network.impedance) < _LEAST_IMPEDANCE, 1j * _LEAST_IMPEDANCE, network.impedance)
    tap = network.tap
    rows = [
        [(series + network.from_shunt) / abs(tap) ** 2, -series / tap.conj()],
        [-series / tap, series + network.to_shunt],
    ]
    return np.moveaxis(np.array(rows), 2, 0)


class AcFlow:
    """An island with no generator is dead.

    Generators hold their voltage. With `reactive_limits`, all but the slack give it up at their
    limits; an injection must then leave their reactive output as the model has it.
    """

    def __init__(self, network: Network, reactive_limits: bool = False) -> None:
        self.network = network
        self._limits = network.reactive_range if reactive_limits else None
        self.ends = np.column_stack([network.from_bus, network.to_bus])
        self.admittances = branch_admittances(network)
        live = network.in_service
        places = (np.repeat(self.ends[live], 2, axis=1).ravel(), np.tile(self.ends[live], 2).ravel())
        branches = sparse.coo_array((self.admittances[live].ravel(), places), shape=(network.bus_count,) * 2)
        self.bus_admittance = sparse.csc_array(branches + sparse.diags_array(network.shunt))
        has_generator = ~np.isnan(network.setpoint)
        self.slacks = network.references[has_generator[network.references]]
        self.energised = np.isin(network.island, network.island[self.slacks])
        self.holds_voltage = has_generator & (network.bus_kind != "PQ")
        self.holds_voltage[self.slacks] = True
        self._islands = [_Island(self, slack) for slack in self.slacks]

    def solve(
        self, injection: ComplexArray | None = None, start: ComplexArray | None = None
    ) -> ComplexArray | None:
        """Bus voltages for net injections (the model's by default), or None if Newton's method fails."""
        network = self.network
        injection = network.generation - network.load if injection is None else injection
        if start is None:
            # An unsolved file's voltages can lead Newton's method astray, or to a solution that has collapsed.
            voltage = self.solve(injection, network.voltage)
            if self._islands and (voltage is None or abs(voltage[self.energised]).min() < _COLLAPSED_PU):
                again = self.solve(injection, self._dc_start(injection))
                return voltage if again is None else again
            return voltage
        if self._limits is None:
            return self._solved(injection, start, self.holds_voltage)
        return self._solved_within(self._limits, injection, start)

    def injections(self, voltage: ComplexArray) -> ComplexArray:
        """The net power that each bus must feed in for these voltages."""
        return voltage * (self.bus_admittance @ voltage).conj()

    def _dc_start(self, injection: ComplexArray) -> ComplexArray:
        """Voltages of 1 per unit, at the angles of a DC power flow."""
        network, live = self.network, np.flatnonzero(self.network.in_service)
        places = (np.repeat(np.arange(len(live)), 2), self.ends[live].ravel())
        incidence = sparse.csc_array(
            (np.tile([1.0, -1.0], len(live)), places), (len(live), network.bus_count)
        )
        weighted = incidence.T @ sparse.diags_array(abs(self.admittances[live, 0, 1]))
        laplacian = sparse.csc_array(weighted @ incidence)
        angles = np.angle(network.voltage[network.references])[network.island]
        free = np.setdiff1d(np.arange(network.bus_count), network.references)
        powers = injection.real + weighted @ np.angle(network.tap[live])
        angles[free] += spsolve(laplacian[free][:, free], powers[free])
        return np.exp(1j * angles)

    def _solved(self, injection: ComplexArray, start: ComplexArray, holds: BoolArray) -> ComplexArray | None:
        magnitude = np.where(holds, self.network.setpoint, np.where(start == 0, 1, abs(start)))
        voltage = magnitude * np.exp(1j * np.angle(start)) * self.energised
        solved = all(island.solve(voltage, injection, holds) for island in self._islands)
        return voltage if solved and self._islands else None

    def _solved_within(
        self, limits: FloatArray, injection: ComplexArray, start: ComplexArray
    ) -> ComplexArray | None:
        """PV-PQ switching. A bus goes to the limit that it exceeds, and back once its voltage passes the set point."""
        network = self.network
        can_switch = self.holds_voltage & self.energised
        can_switch[self.slacks] = False
        least, most = (limits + (injection - network.generation).imag[:, None]).T  # Of the net injection.
        # 1 at the most, -1 at the least. The start is a nearby solution, and shows where to begin.
        shortfall = np.where(can_switch, network.setpoint - abs(start), 0)
        needed = self.injections(start).imag
        side = _exceeded(needed, least + _NEAR_LIMIT, most - _NEAR_LIMIT) * (
            abs(shortfall) > _LIMIT_TOLERANCE
        )
        for attempt in range(_MOST_SWITCHINGS):
            reactive = np.select([side > 0, side < 0], [most, least], injection.imag)
            voltage = self._solved(injection.real + 1j * reactive, start, self.holds_voltage & (side == 0))
            if voltage is None:
                return None
            beyond = _exceeded(
                self.injections(voltage).imag, least - _LIMIT_TOLERANCE, most + _LIMIT_TOLERANCE
            )
            # Late in the search none is released, so that buses cannot take turns for ever.
            released = (side * (abs(voltage) - network.setpoint) > _LIMIT_TOLERANCE) & (
                attempt < _MOST_SWITCHINGS // 2
            )
            switched = np.where(side == 0, beyond * can_switch, side * ~released)
            if np.array_equal(switched, side):
                return voltage
            side, start = switched, voltage
        return None

    def end_powers(self, voltage: ComplexArray, branches: IntArray | slice = slice(None)) -> ComplexArray:
        """The power into each branch at its from and to ends, were it in service at these voltages."""
        at_ends = voltage[self.ends[branches]]
        return at_ends * np.einsum("bij,bj->bi", self.admittances[branches], at_ends).conj()

    def metered(self, voltage: ComplexArray, branches: IntArray, sides: IntArray) -> ComplexArray:
        """What meters on those branches read, at side 0 (from) or 1 (to)."""
        return (
            self.end_powers(voltage, branches)[np.arange(len(branches)), sides]
            * self.network.in_service[branches]
        )


def _exceeded(values: FloatArray, least: FloatArray, most: FloatArray) -> IntArray:
    return np.select([values > most, values < least], [1, -1], 0)


class _Island:
    def __init__(self, flow: AcFlow, slack: int) -> None:
        self._buses = np.flatnonzero(flow.network.island == flow.network.island[slack])
        self._admittance = sparse.csc_matrix(flow.bus_admittance[self._buses][:, self._buses])
        self._admittance.sort_indices()
        self._is_slack = self._buses == slack
        self._set_up(flow.holds_voltage[self._buses])

    def _set_up(self, holds: BoolArray) -> None:
        """The solver keeps its analysis of the Jacobian, which lasts while the same buses hold their voltage."""
        is_slack = self._is_slack
        slacks, pv, pq = (
            np.flatnonzero(kind).astype(np.int32) for kind in (is_slack, holds & ~is_slack, ~holds)
        )
        self._holds, self._kinds = holds, (slacks, is_slack.astype(float), pv, pq)
        self._solver = NRSing_KLU()

    def solve(self, voltage: ComplexArray, injection: ComplexArray, holds: BoolArray) -> bool:
        if len(self._buses) == 1:
            return True
        buses = self._buses
        if not np.array_equal(holds[buses], self._holds):
            self._set_up(holds[buses])
        if not self._solver.solve(
            self._admittance, voltage[buses], injection[buses], *self._kinds, _ITERATIONS, _TOLERANCE
        ):
            self._solver.reset()
            return False
        voltage[buses] = self._solver.get_V()
        return True
