"""The grid as announced, and the ways in which its readings move when nothing is wrong."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import ComplexArray, FloatArray, IntArray
from ..grid.network import Network
from .channels import Channel, Meters
from .response import Response

# How far the present state may be from the model's, as standard deviations of each part's own power.
_LEVEL_ERROR, _UNIT_ERROR, _LOAD_ERROR, _FLOW_ERROR = 0.3, 0.3, 0.1, 0.04
_LEVEL_SWING = 0.2  # The change in total load over which the power flow's curvature is taken.


class Topology(NamedTuple):
    """What the grid is by the models and the switching log."""

    model_id: str
    open_branch_ids: frozenset[str]


class Baseline:
    def __init__(self, topology: Topology, network: Network, channels: tuple[Channel, ...]) -> None:
        self.topology, self.network, self.meters = topology, network, Meters.of(network, channels)
        self.response = Response(network, self.meters)

    @cached_property
    def movements(self) -> dict[str, FloatArray]:
        """The channels' covariance under a unit relative change in each of several things."""
        network, response = self.network, self.response
        loaded = np.flatnonzero(network.load)
        loads = self._changes(network.load)
        zones = sparse.csr_array(
            (np.ones(len(loaded)), (network.zone[loaded], np.arange(len(loaded)))),
            shape=(network.zone.max() + 1, len(loaded)),
        )
        rows = {
            "loads": loads,
            "units": self._changes(network.generation.real + 0j),
            "zones": zones @ loads,
            "set_points": response.bus_patterns(np.flatnonzero(response.holds_voltage))[:, 1],
        }
        return {name: own.T @ own for name, own in rows.items()}

    @cached_property
    def system_movement(self) -> FloatArray:
        """The same for the total load, however it is dispatched, with the power flow's curvature."""
        network, response = self.network, self.response
        parts = (network.load.real + 0j, 1j * network.load.imag, network.generation.real + 0j)
        curved = (
            response.solved_change(network, (1 + s) * response.injection)
            for s in (-_LEVEL_SWING, _LEVEL_SWING)
        )
        rows = np.array(
            [*map(response.effects_of, parts), *(row / _LEVEL_SWING for row in curved if row is not None)]
        )
        return rows.T @ rows

    @cached_property
    def sample_openings(self) -> FloatArray:
        """The patterns of about a hundred lines, spread over the grid."""
        count = len(self.network.branch_ids)
        return self.response.line_patterns(np.arange(0, count, count // 100 + 1))[0][:, 0]

    def switching_patterns(self, others: Collection[Topology]) -> FloatArray:
        """Rows that span the effects of the lines in which those topologies differ from this one."""
        model_id, opened = self.topology
        names = {
            name for other in others if other.model_id == model_id for name in other.open_branch_ids ^ opened
        }
        lines = np.array(sorted(self.network.branch_numbers[name] for name in names), np.int64)
        return self.response.flow_patterns(lines) if names else np.empty((0, len(self.meters.channels)))

    def estimated(self, readings: FloatArray) -> Network:
        """The network with the dispatch and loads that best fit the active power read: a linear state estimate."""
        network, response = self.network, self.response
        weights = self.weighed_by_drift(readings - response.readings)
        pull = (response.sensitivity @ weights).view(complex) - response.pick_up @ weights
        level = np.clip(1 + _LEVEL_ERROR**2 * self._per_level @ weights, 0.2, 2)

        def moved(power: ComplexArray, error: float) -> ComplexArray:
            return power * (error**2 * (power * pull.conj()).real).clip(-level, 1)

        units, loads = moved(network.generation.real + 0j, _UNIT_ERROR), moved(network.load, _LOAD_ERROR)
        generation = level * network.generation + units - response.shares * (units + loads).real.sum()
        return replace(network, generation=generation, load=level * network.load - loads)

    def weighed_by_drift(self, change: FloatArray) -> FloatArray:
        """A change in active power, times the inverse covariance of how far it drifts in hours. 0 for the rest."""
        response, used = self.response, np.flatnonzero((self.meters.quantity == "p") & ~np.isnan(change))
        errors = _FLOW_ERROR * (abs(response.readings[used]) + 0.3 * response.usual_flow)
        covariance = np.diag(errors**2) + _LEVEL_ERROR**2 * np.outer(
            self._per_level[used], self._per_level[used]
        )
        for name, error in (("units", _UNIT_ERROR), ("loads", _LOAD_ERROR)):
            covariance += error**2 * self.movements[name][np.ix_(used, used)]
        weights = np.zeros(len(change))
        weights[used] = np.linalg.solve(covariance, change[used])
        return weights

    @cached_property
    def _per_level(self) -> FloatArray:
        return self.response.effects_of(self.response.injection)

    def flow_ratio(self, readings: FloatArray) -> float:
        """The usual ratio of active power read to the model's, on its larger flows. 1 if it has none."""
        expected = self.response.readings * (self.meters.quantity == "p") * ~np.isnan(readings)
        large = abs(expected) > 0.1 * abs(expected).max()
        return float(np.median(readings[large] / expected[large])) if large.any() else 1.0

    def _changes(self, power: ComplexArray) -> FloatArray:
        buses: IntArray = np.flatnonzero(power)
        sensitivity = self.response.sensitivity
        active = sensitivity[2 * buses] - self.response.pick_up
        return power.real[buses, None] * active + power.imag[buses, None] * sensitivity[2 * buses + 1]


class Grids:
    """The stored models, and the baseline that was last asked for, which is costly to make."""

    def __init__(self, model: Callable[[str], Network]) -> None:
        self.model = lru_cache(maxsize=4)(model)  # An id is a digest of the model, so none goes stale.
        self.baseline = lru_cache(maxsize=1)(self._baseline)

    def network(self, topology: Topology) -> Network:
        model = self.model(topology.model_id)
        return model.with_open(model.branch_numbers[name] for name in topology.open_branch_ids)

    def _baseline(self, topology: Topology, channels: tuple[Channel, ...]) -> Baseline:
        return Baseline(topology, self.network(topology), channels)
