"""How the channels respond to injections and to each line's switching, by the linearised power flow.

All is per unit. A bus has two unknowns, angle and log magnitude, and two injections, P and Q.
A branch has four flows: P and Q at its from end, then at its to end.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import SuperLU

from ..arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..grid.lodf import DcFlow, factorise
from ..grid.network import Network
from ..grid.power_flow import AcFlow
from ..grid.sparse_inverse import inverse_entries
from .channels import Meters

_SOLVE_COLUMNS = 64  # SuperLU is fastest while its right-hand sides fit in the cache.
_THROUGH = np.array([[1.0, 0, -1, 0], [0, 1, 0, -1]])  # A unit of P, and one of Q, passing along a branch.


class Response:
    """One topology at one operating point. Where AC does not solve it is DC, which is `blind` to Q and V."""

    def __init__(self, network: Network, meters: Meters, start: ComplexArray | None = None) -> None:
        self.network, self.meters, self.injection = network, meters, network.generation - network.load
        self._ac = AcFlow(network)
        self.voltage = self._ac.solve(self.injection, start)
        is_ac = self.voltage is not None
        self.blind: BoolArray = np.isin(meters.quantity, ("q", "v")) & (not is_ac)
        self.holds_voltage: BoolArray = self._ac.holds_voltage
        ends = 2 * self._ac.ends
        self._slots = np.column_stack([ends[:, 0], ends[:, 0] + 1, ends[:, 1], ends[:, 1] + 1])
        free = np.column_stack([self._ac.energised, self._ac.energised & ~self.holds_voltage & is_ac])
        free[self._ac.slacks, 0] = False
        self._free = free.ravel()
        self.flows, self._slopes = (
            self._dc_branches() if self.voltage is None else self._ac_branches(self.voltage)
        )
        self.readings = self._read(self.flows, network, self.voltage)

    @cached_property
    def usual_flow(self) -> float:
        """The median apparent power of the branches: the grid's own scale."""
        flows = np.hypot(self.flows[:, 0], self.flows[:, 1])[self.network.in_service]
        return max(float(np.median(flows)) if len(flows) else 0.0, 1e-3)

    def solved_split(self, bus: int, lines: Sequence[int]) -> FloatArray | None:
        """The channels' change by a full power flow, once those lines are on a half of the bus of their own."""
        if self.voltage is None:
            return None
        network = self.network.with_split(bus, lines)
        return self._change_to(
            network, np.append(self.injection, 0), np.append(self.voltage, self.voltage[bus])
        )

    def solved_change(self, network: Network, injection: ComplexArray | None = None) -> FloatArray | None:
        """The channels' change by a full power flow of another state. None if that does not solve."""
        if self.voltage is None:
            return None
        return self._change_to(network, self.injection if injection is None else injection, self.voltage)

    def _change_to(self, network: Network, injection: ComplexArray, start: ComplexArray) -> FloatArray | None:
        flow = self._ac if network is self.network else AcFlow(network)
        voltage = flow.solve(injection, start)
        if voltage is None:
            return None
        return (
            self._read(np.ascontiguousarray(flow.end_powers(voltage)).view(float), network, voltage)
            - self.readings
        )

    def line_patterns(self, lines: IntArray) -> tuple[FloatArray, FloatArray]:
        """What switching each line does, and the P and Q that it carries while closed.

        Each has three patterns: the whole change, then the change per unit of the P and of the Q carried.
        """
        network, meters = self.network, self.meters
        is_closed = network.in_service[lines, None, None]
        coupling = self._coupling[lines]
        flows = np.concatenate([self.flows[lines, None], np.tile(_THROUGH, (len(lines), 1, 1))], axis=1)
        # Switching a line is like injecting these powers at its ends, and leaving it as it was.
        transfers = np.linalg.solve(coupling, flows.transpose(0, 2, 1)).transpose(0, 2, 1)
        flows[:, :1] = np.where(is_closed, flows[:, :1], transfers[:, :1])
        transfers = np.where(is_closed, transfers, -flows) * self._felt_ends[lines, None]
        patterns = self.effects(self._at_ends(transfers, lines)).reshape(len(lines), 3, len(meters.channels))
        # What a spur carried is taken up by all generators, and not by the reference alone.
        spurs = np.flatnonzero(network.bridges[lines])
        patterns[spurs] -= transfers[spurs][:, :, [0, 2]].sum(axis=2)[:, :, None] * self.pick_up
        row, channel = np.nonzero(lines[:, None] == meters.branch)
        patterns[row, :, channel] = np.where(is_closed, -flows, flows)[row, :, meters.flow[channel]]
        return patterns, (flows[:, 0, :2] - flows[:, 0, 2:]) / 2

    def split_patterns(self, bus: int, lines: IntArray, halves: BoolArray) -> tuple[FloatArray, FloatArray]:
        """What opening a bus's coupler does, and the P and Q that it carried, as `line_patterns` gives for lines.

        Each row of `halves` says which of the bus's `lines` are left on a new half with nothing else.
        """
        meters, each = self.meters, np.arange(len(lines))[:, None]
        at_bus = 2 * (self.network.to_bus[lines] == bus)[:, None] + np.arange(2)  # Of each line's four flows.
        # The new half takes an angle and a voltage of its own. First, what a unit of each does on one line.
        pushed = self._slopes[lines][each, :, at_bus]
        injections = self._at_ends(-pushed, lines)
        moved = self._solved(injections, "N")
        patterns = (self._slopes_of_channels @ moved).T.reshape(len(lines), 2, -1)
        row, channel = np.nonzero(lines[:, None] == meters.branch)
        patterns[row, :, channel] += pushed[row, :, meters.flow[channel]]
        drawn = (self._slopes[lines] @ moved[self._slots[lines]])[each, at_bus].reshape(len(lines), 2, -1, 2)
        drawn[each[:, 0], :, each[:, 0]] += self._slopes[lines][
            each[:, :, None], at_bus[:, :, None], at_bus[:, None]
        ]
        # Then the angle and the voltage at which the half's lines draw nothing between them.
        stiffness = np.einsum("hm,hl,milj->hij", 1.0 * halves, 1.0 * halves, drawn)
        per_unit = -np.einsum(
            "hji,hl,ljc->hic", np.linalg.pinv(stiffness), 1.0 * halves, patterns, optimize=True
        )
        carried = halves @ self.flows[lines][each, at_bus]
        whole = np.einsum("hi,hic->hc", carried, per_unit)
        return np.concatenate([whole[:, None], per_unit], axis=1), carried

    def flow_patterns(self, lines: IntArray) -> FloatArray:
        """Rows for a change in each line's P, and in its Q, by as much as the line carries."""
        patterns, carried = self.line_patterns(lines)
        sizes = np.hypot(*carried.T) + 0.1 * self.usual_flow
        return (patterns[:, 1:] * sizes[:, None, None]).reshape(-1, patterns.shape[2])

    def bus_patterns(self, buses: IntArray) -> FloatArray:
        """For each bus, the change per unit of P injected, which all generators make room for, and of Q.

        Where a generator holds the voltage, the second is per unit of its set point.
        """
        slots = np.column_stack([2 * buses, 2 * buses + 1]).ravel()
        is_set_point = np.column_stack([np.zeros(len(buses), bool), self.holds_voltage[buses]]).ravel()
        units = _sparse_rows(np.ones((len(slots), 1)), slots[:, None], len(self._free))
        moved = sparse.diags_array(1.0 * is_set_point) @ units
        patterns = self.effects(units - moved @ self._slopes_of_buses.T) + (
            moved @ self._slopes_of_channels.T
        )
        patterns[::2] -= self.pick_up
        return patterns.reshape(len(buses), 2, len(self.meters.channels))

    @cached_property
    def shares(self) -> FloatArray:
        """Each bus's share in taking up an imbalance: its share of the generation."""
        output = self.network.generation.real.clip(min=0)
        return output / (output.sum() or 1)

    @cached_property
    def pick_up(self) -> FloatArray:
        """The change when the generators together supply one more unit to the reference bus."""
        return self.effects_of(self.shares + 0j)

    def effects_of(self, injection: ComplexArray) -> FloatArray:
        return self.effects(sparse.csr_array(np.ascontiguousarray(injection).view(float)[None]))[0]

    def effects(self, injections: sparse.csr_array) -> FloatArray:
        """The channels' change for each row of injections, solving by rows or by channels, whichever are fewer."""
        if "sensitivity" in vars(self) or len(injections.indptr) > len(self.meters.channels):
            return injections @ self.sensitivity
        return (self._slopes_of_channels @ self._solved(injections, "N")).T

    @cached_property
    def sensitivity(self) -> FloatArray:
        """Injections by channels."""
        return self._solved(self._slopes_of_channels, "T")

    def _solved(self, rows: sparse.csr_array, transpose: str) -> FloatArray:
        found = np.empty((len(self._free), len(rows.indptr) - 1))
        for first in range(0, found.shape[1], _SOLVE_COLUMNS):
            block = slice(first, first + _SOLVE_COLUMNS)
            found[:, block] = self._factors.solve((rows[block].toarray() * self._free).T, transpose)
        return found

    def _read(self, flows: FloatArray, network: Network, voltage: ComplexArray | None) -> FloatArray:
        meters = self.meters
        values = flows[meters.branch, meters.flow] * network.in_service[meters.branch] * meters.is_power
        if voltage is None or self.voltage is None:
            return values
        now, then = voltage[meters.bus], self.voltage[meters.bus]
        moved = np.log(np.divide(now, then, out=np.ones(len(now), complex), where=now * then != 0))
        return (
            values + np.real(moved) * (meters.quantity == "v") + np.imag(moved) * (meters.quantity == "angle")
        )

    @cached_property
    def _slopes_of_channels(self) -> sparse.csr_array:
        """Channels by unknowns."""
        meters = self.meters
        power = meters.is_power[:, None]
        of_flows = self._slopes[meters.branch, meters.flow] * self.network.in_service[meters.branch, None]
        slots = np.where(
            power, self._slots[meters.branch], (2 * meters.bus + (meters.quantity == "v"))[:, None]
        )
        return _sparse_rows(np.where(power, of_flows, [1.0, 0, 0, 0]), slots, len(self._free))

    @cached_property
    def _slopes_of_buses(self) -> sparse.csr_array:
        """Injections by unknowns."""
        slots = self._slots[self.network.in_service]
        rows, columns = np.repeat(slots, 4, axis=1).ravel(), np.tile(slots, 4).ravel()
        values = self._slopes[self.network.in_service].ravel()
        if self.voltage is not None:
            drawn = 2 * abs(self.voltage) ** 2 * self.network.shunt.conj()
            magnitudes = np.arange(1, len(self._free), 2)
            rows, columns = np.r_[rows, magnitudes - 1, magnitudes], np.r_[columns, magnitudes, magnitudes]
            values = np.r_[values, drawn.real, drawn.imag]
        return sparse.csr_array((values, (rows, columns)), shape=(len(self._free),) * 2)

    @cached_property
    def _jacobian(self) -> sparse.csc_array:
        """With a row and column of the identity for each unknown that is held fixed."""
        free = sparse.diags_array(1.0 * self._free)
        return sparse.csc_array(free @ self._slopes_of_buses @ free + sparse.diags_array(1.0 * ~self._free))

    @cached_property
    def _factors(self) -> SuperLU:
        return factorise(self._jacobian)

    @cached_property
    def _coupling(self) -> FloatArray:
        """For each branch, the 4×4 matrix from injections at its ends to the flows that they stand in for."""
        network, slots = self.network, self._slots
        rows, columns = np.repeat(slots, 4, axis=1).ravel(), np.tile(slots, 4).ravel()
        inverse = inverse_entries(self._jacobian, rows, columns) * (self._free[rows] & self._free[columns])
        sign = np.where(network.in_service, 1.0, -1.0) * ~network.bridges
        coupling = np.eye(4) - sign[:, None, None] * (self._slopes @ inverse.reshape(-1, 4, 4))
        coupling[abs(np.linalg.det(coupling)) < 1e-14] = np.eye(4)
        return coupling

    @cached_property
    def _felt_ends(self) -> FloatArray:
        """Which of each branch's flows the grid feels. Of a spur, only the end that stays with the reference."""
        network = self.network
        depth = np.zeros(network.bus_count)
        for reference in self._ac.slacks:
            order = breadth_first_order(network.adjacency, reference, return_predecessors=False)
            depth[order] = np.arange(len(order))
        from_stays = (depth[network.from_bus] < depth[network.to_bus])[:, None]
        felt = np.where(network.bridges[:, None], np.where(from_stays, [1, 1, 0, 0], [0, 0, 1, 1]), 1.0)
        return felt * (network.island[network.from_bus] == network.island[network.to_bus])[:, None]

    def _at_ends(self, powers: FloatArray, lines: Sequence[int] | IntArray) -> sparse.csr_array:
        slots = np.repeat(self._slots[lines], powers.shape[1], axis=0)
        return _sparse_rows(powers.reshape(-1, 4), slots, len(self._free))

    def _ac_branches(self, voltage: ComplexArray) -> tuple[FloatArray, FloatArray]:
        at_ends = voltage[self._ac.ends]
        terms = at_ends[:, :, None] * (self._ac.admittances * at_ends[:, None, :]).conj()
        power = terms.sum(axis=2)
        own = power[:, :, None] * np.eye(2)
        slopes = np.stack([1j * (own - terms), own + terms], axis=3).reshape(-1, 2, 4)
        parts = np.stack([np.real(slopes), np.imag(slopes)], axis=2)
        return np.ascontiguousarray(power).view(float), parts.reshape(-1, 4, 4)

    def _dc_branches(self) -> tuple[FloatArray, FloatArray]:
        network, dc = self.network, DcFlow(self.network)
        angles = dc.operating_angles(0.0) + dc.angles(self.injection.real)
        drop = angles[network.from_bus] - angles[network.to_bus] - np.angle(network.tap)
        slopes = network.susceptance[:, None, None] * np.outer(_THROUGH[0], _THROUGH[0])
        flows: FloatArray = np.real(network.susceptance * drop)
        return flows[:, None] * _THROUGH[0], slopes


def _sparse_rows(values: FloatArray, columns: IntArray, width: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(values)), values.shape[1])
    return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(values), width))
