"""How the monitored flows respond to loads and to each line's switching, by the linearised power flow.

All is per unit. A bus has two unknowns, angle and log magnitude, and two injections, P and Q.
A branch has four flows: P and Q at its from end, then at its to end.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from ..arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..grid.lodf import DcFlow, factorise
from ..grid.network import Network
from ..grid.power_flow import AcFlow
from ..grid.sparse_inverse import inverse_entries

_LEVEL_STEPS = (-0.3, -0.15, 0.15, 0.3)
_SOLVE_COLUMNS = 64
# How a branch's flows can differ from the model's: through it, and less so into it.
_FLOW_MODES = np.array([[1, 0, -1, 0], [0, 1, 0, -1], [0.02, 0, 0.02, 0], [0, 0.1, 0, 0.1]])
ANGLE = 4


class Channels(NamedTuple):
    """Each measures flow `part` (0 to 3) of a branch or, with ANGLE added, the voltage angle at that end."""

    branch: IntArray
    part: IntArray

    @property
    def is_angle(self) -> BoolArray:
        return self.part >= ANGLE

    @property
    def is_active(self) -> BoolArray:
        return (self.part == 0) | (self.part == 2)


class Response:
    """One topology at one load level, which scales the model's loads and generation together.

    Where the AC power flow does not solve, it is the DC one, which knows nothing of Q.
    """

    def __init__(self, network: Network, channels: Channels, level: float) -> None:
        self.network, self.channels, self.level = network, channels, level
        self._ac = AcFlow(network)
        self._voltage = self._solved(self._ac, level, network.voltage)
        self.is_ac = self._voltage is not None
        ends = 2 * self._ac.ends
        self._slots = np.column_stack([ends[:, 0], ends[:, 0] + 1, ends[:, 1], ends[:, 1] + 1])
        self._free = np.column_stack(
            [self._ac.energised, self._ac.energised & ~self._ac.holds_voltage & self.is_ac]
        )
        self._free[self._ac.slacks, 0] = False
        self._free = self._free.ravel()
        self.flows, self._slopes = (
            self._dc_branches() if self._voltage is None else self._ac_branches(self._voltage)
        )
        self.expected = self._predicted(level, network, self._voltage)

    def predict(self, level: float, network: Network | None = None) -> FloatArray | None:
        """The channels by a full power flow, at another level or in another state. None if it does not solve."""
        network = network or self.network
        if self._voltage is None:
            return self._predicted(level, network, None)
        flow = self._ac if network is self.network else AcFlow(network)
        voltage = self._solved(flow, level, self._voltage)
        return None if voltage is None else self._predicted(level, network, voltage)

    def _predicted(self, level: float, network: Network, voltage: ComplexArray | None) -> FloatArray:
        branch, part = self.channels
        if voltage is None or self._voltage is None:
            angles = DcFlow(network).operating_angles(level)
            flows = self._dc_flows(angles)[branch]
        else:
            angles = np.angle(voltage * self._voltage.conj())  # From the operating point, so that none wraps.
            flows = np.ascontiguousarray(self._ac.end_powers(voltage, branch)).view(float)
        power = flows[np.arange(len(branch)), part % ANGLE] * network.in_service[branch]
        return np.where(self.channels.is_angle, angles[self._ac.ends[branch, part % ANGLE // 2]], power)

    @cached_property
    def sensitivity(self) -> FloatArray:
        """Injections by channels: one transposed solve per channel."""
        branch, part = self.channels
        factors = factorise(self._jacobian.T)
        of_flows = self._slopes[branch, part % ANGLE] * self.network.in_service[branch, None]
        rows = (
            np.where(self.channels.is_angle[:, None], np.eye(4)[part % ANGLE], of_flows)
            * self._free[self._slots[branch]]
        )
        found = np.empty((len(self._free), len(branch)))
        for first in range(0, len(branch), _SOLVE_COLUMNS):
            block = slice(first, first + _SOLVE_COLUMNS)
            sides = np.zeros(found[:, block].shape, order="F")
            np.add.at(sides, (self._slots[branch[block]], np.arange(len(rows[block]))[:, None]), rows[block])
            found[:, block] = factors.solve(sides)
        return found

    @cached_property
    def signatures(self) -> FloatArray:
        """Branches by channels: the change when a closed branch opens, or an open one closes."""
        network, (branch, part) = self.network, self.channels
        sign = np.where(network.in_service, 1.0, -1.0)[:, None]
        found = self._at_ends(sign * self._transfers) @ self.sensitivity
        # What a bridge carried is taken up by all generators, not by the reference alone.
        lost = np.flatnonzero(network.bridges)
        found[lost] -= np.outer(self._transfers[lost][:, [0, 2]].sum(axis=1), self._pick_up)
        metered = np.flatnonzero(~self.channels.is_angle)
        own = (branch[metered], part[metered])
        found[own[0], metered] = np.where(network.in_service[own[0]], -self.flows[own], self._transfers[own])
        return np.asfortranarray(found, np.float32)  # As the matched filters want them.

    def end_effects(self, branch: int) -> FloatArray:
        """Four rows that span, to first order, what switching that branch does elsewhere, whatever its flow."""
        transfers = np.linalg.solve(self._coupling[branch], _FLOW_MODES.T * np.abs(self.flows[branch]).max())
        return transfers.T @ self.sensitivity[self._slots[branch]]

    @cached_property
    def covariances(self) -> list[FloatArray]:
        """Of the channels under a unit relative change in: each load, each generator, each zone's load."""
        network = self.network
        loads, units = self._per_bus(network.load), self._per_bus(network.generation.real + 0j)
        loaded = np.flatnonzero(network.load)
        zones = sparse.csr_array(
            (np.ones(len(loaded)), (network.zone[loaded], np.arange(len(loaded)))),
            shape=(network.zone.max() + 1, len(loaded)),
        )
        return [rows.T @ rows for rows in (loads, units, zones @ loads)]

    @cached_property
    def system_changes(self) -> FloatArray:
        """Rows that span a change in total load, with the power flow's curvature, however it is dispatched."""
        network = self.network
        parts = (network.load.real + 0j, 1j * network.load.imag, network.generation.real + 0j)
        straight = [0.3 * np.ascontiguousarray(part).view(float) @ self.sensitivity for part in parts]
        curved = (self.predict(self.level + step) for step in _LEVEL_STEPS)
        rotation = 0.3 * self.channels.is_angle
        return np.array(
            [*straight, rotation, *(flows - self.expected for flows in curved if flows is not None)]
        )

    @cached_property
    def per_level(self) -> FloatArray:
        """The channels' change per unit of load level."""
        return (self.network.generation - self.network.load).view(float) @ self.sensitivity

    @cached_property
    def _pick_up(self) -> FloatArray:
        output = self.network.generation.real.clip(min=0)
        return output / (output.sum() or 1) @ self.sensitivity[::2]

    def _per_bus(self, power: ComplexArray) -> FloatArray:
        buses = np.flatnonzero(power)
        active = self.sensitivity[2 * buses] - self._pick_up
        return self.level * (
            power.real[buses, None] * active + power.imag[buses, None] * self.sensitivity[2 * buses + 1]
        )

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
    def _transfers(self) -> FloatArray:
        """The injections at each branch's ends that have the effect of switching it."""
        network = self.network
        transfers = np.linalg.solve(self._coupling, self.flows[..., None])[..., 0]
        # Only the end of a bridge that stays with the reference feels its loss.
        depth = np.zeros(network.bus_count)
        for reference in self._ac.slacks:
            order = breadth_first_order(network.adjacency, reference, return_predecessors=False)
            depth[order] = np.arange(len(order))
        from_stays = (depth[network.from_bus] < depth[network.to_bus])[:, None]
        transfers[network.bridges] *= np.where(from_stays, [1, 1, 0, 0], [0, 0, 1, 1])[network.bridges]
        return transfers * (network.island[network.from_bus] == network.island[network.to_bus])[:, None]

    def _at_ends(self, values: FloatArray) -> sparse.csr_array:
        rows = np.repeat(np.arange(len(values)), 4)
        return sparse.csr_array(
            (values.ravel(), (rows, self._slots.ravel())), shape=(len(values), len(self._free))
        )

    @cached_property
    def _jacobian(self) -> sparse.csc_array:
        """With a row and column of the identity for each unknown that is held fixed."""
        slots, free = self._slots[self.network.in_service], self._free
        rows, columns = np.repeat(slots, 4, axis=1).ravel(), np.tile(slots, 4).ravel()
        values = self._slopes[self.network.in_service].ravel()
        if self._voltage is not None:
            drawn, magnitudes = (
                2 * abs(self._voltage) ** 2 * self.network.shunt.conj(),
                np.arange(1, len(free), 2),
            )
            rows, columns = np.r_[rows, magnitudes - 1, magnitudes], np.r_[columns, magnitudes, magnitudes]
            values = np.r_[values, drawn.real, drawn.imag]
        kept = free[rows] & free[columns]
        matrix = sparse.coo_array((values[kept], (rows[kept], columns[kept])), shape=(len(free),) * 2)
        return sparse.csc_array(matrix + sparse.diags_array((~free).astype(float)))

    def _ac_branches(self, voltage: ComplexArray) -> tuple[FloatArray, FloatArray]:
        at_ends = voltage[self._ac.ends]
        terms = at_ends[:, :, None] * (self._ac.admittances * at_ends[:, None, :]).conj()
        power = terms.sum(axis=2)
        own = power[:, :, None] * np.eye(2)
        slopes = np.stack([1j * (own - terms), own + terms], axis=3).reshape(-1, 2, 4)
        return np.ascontiguousarray(power).view(float), np.stack(
            [np.real(slopes), np.imag(slopes)], axis=2
        ).reshape(-1, 4, 4)

    def _dc_branches(self) -> tuple[FloatArray, FloatArray]:
        across = np.array([1.0, 0, -1, 0])
        slopes = self.network.susceptance[:, None, None] * np.outer(across, across)
        return self._dc_flows(DcFlow(self.network).operating_angles(self.level)), slopes

    def _dc_flows(self, angles: FloatArray) -> FloatArray:
        drop = angles[self.network.from_bus] - angles[self.network.to_bus] - np.angle(self.network.tap)
        return np.outer(self.network.susceptance * drop, [1.0, 0, -1, 0])

    def _solved(self, flow: AcFlow, level: float, start: ComplexArray) -> ComplexArray | None:
        return flow.solve(level * (self.network.generation - self.network.load), start)
