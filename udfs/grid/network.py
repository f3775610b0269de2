"""A grid model as arrays, and the facts that follow from its graph alone."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import rustworkx
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import BoolArray, ComplexArray, FloatArray, IntArray

# Stands in for a bus tie's zero reactance: far below any line's, and still safe to factorise.
LEAST_REACTANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and branches are numbered by position. Powers and admittances are per unit."""

    base_mva: float
    bus_ids: tuple[str, ...]
    bus_kind: np.ndarray
    zone: IntArray
    load: ComplexArray
    shunt: ComplexArray
    voltage: ComplexArray
    generation: ComplexArray
    setpoint: FloatArray  # NaN at a bus with no generator.
    branch_ids: tuple[str, ...]
    from_bus: IntArray
    to_bus: IntArray
    impedance: ComplexArray
    from_shunt: ComplexArray
    to_shunt: ComplexArray
    tap: ComplexArray
    in_service: BoolArray
    # The least and the most reactive power of each bus's generators, in two columns. None if unlimited.
    reactive_range: FloatArray | None = None

    @property
    def bus_count(self) -> int:
        return len(self.bus_ids)

    @cached_property
    def bus_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.bus_ids)}

    @cached_property
    def branch_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.branch_ids)}

    @property
    def susceptance(self) -> FloatArray:
        """1 / (x · tap), as the DC power flow takes it."""
        reactance = self.impedance.imag
        return 1 / (np.where(abs(reactance) < LEAST_REACTANCE, LEAST_REACTANCE, reactance) * abs(self.tap))

    def with_open(self, branches: Iterable[int]) -> "Network":
        """The network with exactly those branches out of service."""
        in_service = np.ones(len(self.branch_ids), bool)
        in_service[list(branches)] = False
        return self.with_status(in_service)

    def with_status(self, in_service: BoolArray) -> "Network":
        switched = replace(self, in_service=in_service)
        vars(switched).update(bus_numbers=self.bus_numbers, branch_numbers=self.branch_numbers)
        return switched

    def with_split(self, bus: int, branches: Iterable[int]) -> "Network":
        """With that bus's coupler open. The second half is a new last bus, with those branches and nothing else."""
        moved, half = np.isin(np.arange(len(self.tap)), list(branches)), self.bus_count
        empty = {"bus_kind": "PQ", "voltage": self.voltage[bus], "setpoint": np.nan}
        empty |= dict.fromkeys(("zone", "load", "shunt", "generation"), 0)
        return replace(
            self,
            bus_ids=(*self.bus_ids, ""),
            reactive_range=None if self.reactive_range is None else np.vstack([self.reactive_range, [0, 0]]),
            from_bus=np.where(moved & (self.from_bus == bus), half, self.from_bus),
            to_bus=np.where(moved & (self.to_bus == bus), half, self.to_bus),
            **{name: np.append(getattr(self, name), value) for name, value in empty.items()},
        )

    def without(self, *branches: int) -> "Network":
        return self.with_open([*np.flatnonzero(~self.in_service).tolist(), *branches])

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """How many branches in service join each pair of buses."""
        live = self.in_service & (self.from_bus != self.to_bus)
        ends = (self.from_bus[live], self.to_bus[live])
        one_way = sparse.coo_array((np.ones(live.sum()), ends), shape=(self.bus_count,) * 2)
        return sparse.csr_array(one_way + one_way.T)

    @cached_property
    def island(self) -> IntArray:
        return connected_components(self.adjacency, directed=False)[1]

    @cached_property
    def references(self) -> IntArray:
        """Each island's reference: its REF bus, or else its largest generator, or else its first bus."""
        has_generator = ~np.isnan(self.setpoint)
        is_reference = (self.bus_kind == "REF") & has_generator
        order = np.lexsort((-self.generation.real, ~has_generator, ~is_reference, self.island))
        return order[np.flatnonzero(np.diff(self.island[order], prepend=-1))]

    def graph(self) -> rustworkx.PyGraph:
        """Buses and their links, with parallel circuits as one."""
        links = sparse.triu(self.adjacency).tocoo()
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(self.bus_count))
        graph.extend_from_edge_list(list(zip(links.row.tolist(), links.col.tolist(), strict=True)))
        return graph

    @cached_property
    def bridges(self) -> BoolArray:
        """The branches in service whose loss splits an island."""
        ends = np.array(list(rustworkx.bridges(self.graph())), np.int64).reshape(-1, 2)
        pairs = self._pair(self.from_bus, self.to_bus)
        live_pairs, circuits = np.unique(pairs[self.in_service], return_counts=True)
        sole = np.intersect1d(live_pairs[circuits == 1], self._pair(ends[:, 0], ends[:, 1]))
        return self.in_service & np.isin(pairs, sole)

    def branches_at(self, buses: Iterable[int]) -> IntArray:
        buses = list(buses)
        return np.flatnonzero(np.isin(self.from_bus, buses) | np.isin(self.to_bus, buses))

    def stay_joined(self, bus: int, lines: IntArray, halves: BoolArray) -> BoolArray:
        """For each way of splitting a bus's live `lines` in two, whether some other path links the halves."""
        others = np.arange(self.bus_count) != bus
        part = np.full(self.bus_count, -1)
        part[others] = connected_components(self.adjacency[others][:, others], directed=False)[1]
        reached = part[self.from_bus[lines] + self.to_bus[lines] - bus]
        return ((halves @ (reached[:, None] == reached)) & ~halves).any(axis=1)

    def _pair(self, a: IntArray, b: IntArray) -> IntArray:
        return np.minimum(a, b).astype(np.int64) * self.bus_count + np.maximum(a, b)
