"""The DC power flow of one topology, and its line outage distribution factors."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..arrays import FloatArray
from .network import Network

_CACHED_VALUES = 8_000_000  # Factors that are kept for one topology: 64 MB.


def factorise(matrix: sparse.sparray) -> SuperLU:
    """Sparse LU for a matrix with a grid's symmetric pattern."""
    try:
        return splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        raise ValueError(
            "The grid's reactances cancel, so its flows are undefined. Check those below 0."
        ) from None


class DcFlow:
    """One sparse factorisation, from which columns are solved as they are asked for."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.susceptance = network.susceptance * network.in_service
        count = len(network.branch_ids)
        ends = (np.tile(np.arange(count), 2), np.concatenate([network.from_bus, network.to_bus]))
        self.incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], count), ends), shape=(count, network.bus_count)
        )
        self.laplacian = sparse.csr_array(
            self.incidence.T @ sparse.diags_array(self.susceptance) @ self.incidence
        )
        self._free = np.setdiff1d(np.arange(network.bus_count), network.references)
        self._factors = factorise(self.laplacian[self._free][:, self._free])
        self.lodf = lru_cache(maxsize=max(_CACHED_VALUES // count, 8))(self._lodf)

    def angles(self, injections: FloatArray) -> FloatArray:
        """Bus angles in radians, 0 at each island's reference, for one or more columns of injections."""
        angles = np.zeros(injections.shape)
        angles[self._free] = self._factors.solve(injections[self._free])
        return angles

    def operating_angles(self, level: float = 1.0) -> FloatArray:
        """The angles under the model's phase shifts, and its generation and loads times `level`."""
        network = self.network
        shifted = self.incidence.T @ (self.susceptance * np.angle(network.tap))
        return self.angles((level * (network.generation - network.load) - network.shunt).real + shifted)

    def flows(self, angles: FloatArray) -> FloatArray:
        return self.susceptance * (self.incidence @ angles - np.angle(self.network.tap))

    def transfer_shares(self, branch: int) -> FloatArray:
        """The share that each branch carries of a transfer between that branch's ends."""
        transfer = np.zeros(self.network.bus_count)
        transfer[self.network.from_bus[branch]] += 1
        transfer[self.network.to_bus[branch]] -= 1
        return self.susceptance * (self.incidence @ self.angles(transfer))

    def own_shares(self) -> FloatArray:
        """The share that each branch carries of a transfer between its own ends."""
        from .sparse_inverse import inverse_entries  # Brings in Numba, which the SQL functions do without.

        is_free = np.isin(np.arange(self.network.bus_count), self._free)
        keep, start, end = sparse.diags_array(1.0 * is_free), self.network.from_bus, self.network.to_bus
        rows, columns = np.r_[start, end, start], np.r_[start, end, end]
        inverse = inverse_entries(
            keep @ self.laplacian @ keep + sparse.diags_array(1.0 * ~is_free), rows, columns
        )
        return self.susceptance * ([1, 1, -2] @ (inverse * (is_free[rows] & is_free[columns])).reshape(3, -1))

    def _lodf(self, outaged: int) -> FloatArray | None:
        """The share of that branch's flow that each branch takes up when it opens; -1 for itself.

        None for a branch that is open already, or whose loss splits the grid.
        """
        network = self.network
        if not network.in_service[outaged] or network.bridges[outaged]:
            return None
        shares = self.transfer_shares(outaged)
        shares[outaged] = 0
        # What goes round is summed at the bus: 1 minus the branch's own share cancels badly for a tie.
        start, end = network.from_bus[outaged], network.to_bus[outaged]
        around = (self.incidence.T @ shares)[start] if start != end else 1.0
        if around == 0:
            return None
        shares /= around
        shares[outaged] = -1
        return shares
