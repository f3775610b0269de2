"""How bus angles respond to lines and to noise in the DC model, and the angles read so far, whitened."""

from functools import cached_property, lru_cache

import numpy as np

from ..arrays import FloatArray, IntArray
from ..grid.lodf import DcFlow
from ..grid.network import Network

_FIT_BUSES = 300  # Fitting the noise costs the cube of this, and its three variances need no more.
_FIT_ROUNDS = 20  # Each moves a variance by at most a factor of ten, so a poor first guess needs several.
# Times the median. A larger past change may have been an event, and is scaled down to this.
_OUTLIER_ENERGY = 3


class AngleModel:
    """For the `buses` that can be read, in radians from the `reference` bus.

    A change in line k acts as a transfer s across its ends, which moves them by `effects[:, k] · s`.
    """

    def __init__(self, network: Network, buses: IntArray, reference: int) -> None:
        self.network, self.buses, self.dc = network, buses, DcFlow(network)
        units = np.zeros((network.bus_count, len(buses)))
        units[buses, np.arange(len(buses))] = 1
        units[reference] -= 1
        responses = self.dc.angles(units)  # The Laplacian is symmetric, so these are rows of its inverse.
        self.effects = (self.dc.incidence @ responses).T
        self.flows = self.dc.flows(self.dc.operating_angles())
        self.is_candidate = network.in_service & ~network.bridges & (network.from_bus != network.to_bus)
        injection = (network.generation - network.load).real
        self._total_load = injection @ responses
        self._each_bus = responses.T @ responses
        self.mean_injection = float(abs(injection).mean())
        self.covariance: FloatArray = self._each_bus
        self.transfer_shares = lru_cache(maxsize=512)(self._transfer_shares)

    def set_noise(self, injection: float, total_load: float = 0.0, angle: float = 0.0) -> None:
        """Standard deviations: of each bus's injection per unit, of the relative total load, and of a reading."""
        variances = np.array([injection, total_load, angle]) ** 2
        self.covariance = np.tensordot(variances, self._parts(slice(None)), 1)

    def fit_noise(self, changes: FloatArray) -> None:
        """The same, by maximum likelihood on past changes, with outliers capped."""
        parts, changes = self._parts(slice(_FIT_BUSES)), changes[:, :_FIT_BUSES]
        variances = np.array([(0.01 * self.mean_injection) ** 2, 1e-4, 1e-9])
        for _ in range(_FIT_ROUNDS):
            inverse = np.linalg.inv(np.tensordot(variances, parts, 1))
            weighed = changes @ inverse
            energy = (weighed * changes).sum(axis=1).clip(min=1e-300)
            weighed *= np.sqrt(np.minimum(1, _OUTLIER_ENERGY * np.median(energy) / energy))[:, None]
            ratios = [
                np.vdot(weighed @ part, weighed) / len(changes) / (np.vdot(inverse, part) or 1)
                for part in parts
            ]
            variances = (variances * np.clip(ratios, 0.1, 10)).clip(min=1e-14)
        self.set_noise(*np.sqrt(variances))

    @cached_property
    def own_shares(self) -> FloatArray:
        return self.dc.own_shares()

    def outage_transfers(self, lines: tuple[int, ...]) -> FloatArray | None:
        """The transfers that stand for those lines opening together. None if that splits the grid."""
        around = np.eye(len(lines)) - self.shares_among(lines)
        return np.linalg.solve(around, self.flows[list(lines)]) if abs(np.linalg.det(around)) > 1e-9 else None

    def remaining_susceptance(self, lines: tuple[int, ...], transfers: FloatArray) -> FloatArray:
        """The share of each line's susceptance that those transfers leave: 0 when it is open."""
        flows = self.flows[list(lines)] + self.shares_among(lines) @ transfers
        return 1 - transfers / np.where(flows == 0, np.inf, flows)

    def shares_among(self, lines: tuple[int, ...]) -> FloatArray:
        return np.array([self.transfer_shares(line)[list(lines)] for line in lines]).T.reshape(
            len(lines), len(lines)
        )

    def _transfer_shares(self, line: int) -> FloatArray:
        return self.dc.transfer_shares(line)

    def _parts(self, buses: slice) -> list[FloatArray]:
        total = self._total_load[buses]
        # Every reading shares the reference's error.
        return [self._each_bus[buses, buses], np.outer(total, total), np.eye(len(total)) + 1]


class Readings:
    """Angles in the order read. Each is whitened against those before it.

    That equals the paper's SVD up to a rotation.
    `white_effects` keeps the factor that the paper's equation 36 drops when the noise is not the identity.
    """

    def __init__(self, model: AngleModel) -> None:
        self.model = model
        self.order: list[int] = []  # Positions in `model.buses`.
        self.changes: list[float] = []
        self.white_changes = np.empty(0)
        self.white_effects = np.empty((0, len(model.flows)))
        self.loadings = np.empty((0, len(model.buses)))  # Of each whitened reading on every bus.

    def choose(self, position: int) -> None:
        """Whitening depends on which buses are read, not on their values, so it can run ahead of `record`."""
        known = self.loadings[:, position]
        deviation = np.sqrt(self.variances()[position])
        self.white_effects = np.vstack(
            [self.white_effects, (self.model.effects[position] - known @ self.white_effects) / deviation]
        )
        self.loadings = np.vstack(
            [self.loadings, (self.model.covariance[position] - known @ self.loadings) / deviation]
        )
        self.loadings[-1, position] = deviation
        self.order.append(position)

    def record(self, change: float) -> None:
        step = len(self.changes)
        loading = self.loadings[:, self.order[step]]
        self.white_changes = np.append(
            self.white_changes, (change - loading[:step] @ self.white_changes) / loading[step]
        )
        self.changes.append(change)

    def variances(self) -> FloatArray:
        """Of each bus's angle, given those chosen."""
        prior = self.model.covariance.diagonal()
        return np.maximum(prior - (self.loadings**2).sum(axis=0), 1e-12 * prior + 1e-30)

    def unread(self) -> IntArray:
        return np.setdiff1d(np.arange(len(self.model.buses)), self.order)
