"""The AC power flow of one topology, solved by lightsim2grid."""

import numpy as np
from lightsim2grid.algorithm import NRSing_KLU
from scipy import sparse

from ..arrays import ComplexArray, IntArray
from .network import Network

_ITERATIONS = 20
_TOLERANCE = 1e-8
_LEAST_IMPEDANCE = 1e-6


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
    """Generators hold their voltage without limits. An island with no generator is dead."""

    def __init__(self, network: Network) -> None:
        self.network = network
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
        start = network.voltage if start is None else start
        magnitude = np.where(self.holds_voltage, network.setpoint, np.where(start == 0, 1, abs(start)))
        voltage = magnitude * np.exp(1j * np.angle(start)) * self.energised
        solved = all(island.solve(voltage, injection) for island in self._islands)
        return voltage if solved and self._islands else None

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


class _Island:
    def __init__(self, flow: AcFlow, slack: int) -> None:
        self._buses = np.flatnonzero(flow.network.island == flow.network.island[slack])
        self._admittance = sparse.csc_matrix(flow.bus_admittance[self._buses][:, self._buses])
        self._admittance.sort_indices()
        is_slack, holds = self._buses == slack, flow.holds_voltage[self._buses]
        slacks, pv, pq = (
            np.flatnonzero(kind).astype(np.int32) for kind in (is_slack, holds & ~is_slack, ~holds)
        )
        self._kinds = (slacks, is_slack.astype(float), pv, pq)
        self._solver = NRSing_KLU()

    def solve(self, voltage: ComplexArray, injection: ComplexArray) -> bool:
        if len(self._buses) == 1:
            return True
        buses = self._buses
        if not self._solver.solve(
            self._admittance, voltage[buses], injection[buses], *self._kinds, _ITERATIONS, _TOLERANCE
        ):
            self._solver.reset()
            return False
        voltage[buses] = self._solver.get_V()
        return True
