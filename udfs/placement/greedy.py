"""Choosing sensor buses: lazy greedy on a submodular objective, and the GridWatch paper's baselines."""

import heapq
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import rustworkx

from ..arrays import FloatArray, IntArray
from ..grid.network import Network


class Objective(Protocol):
    """A share, from 0 to 1, that grows as buses are added, by less and less."""

    def value(self) -> float: ...

    def gain(self, bus: int) -> float: ...

    def add(self, bus: int) -> None: ...

    def fresh(self, strictness: float = 1.0) -> "Objective":
        """With no bus added, and its threshold times `strictness`."""
        ...


class Coverage:
    """GridWatch-S: the share of outages that some sensor scores above the threshold. `scores` is outages by buses."""

    def __init__(self, scores: FloatArray, threshold: float) -> None:
        self._scores, self._threshold, self._seen = scores, threshold, 0
        self._sees = [int.from_bytes(row.tobytes()) for row in np.packbits(threshold < scores.T, axis=1)]

    def value(self) -> float:
        return self._seen.bit_count() / len(self._scores)

    def gain(self, bus: int) -> float:
        return (self._sees[bus] & ~self._seen).bit_count() / len(self._scores)

    def add(self, bus: int) -> None:
        self._seen |= self._sees[bus]

    def fresh(self, strictness: float = 1.0) -> "Coverage":
        return Coverage(self._scores, self._threshold * strictness)


class Evidence:
    """For the signature detector, to which all sensors add. Each row of `energies` is a question that the buses
    answer together, such as "did this line open?" or "was it this one or its rival?", and counts up to `needed`."""

    def __init__(self, energies: FloatArray, needed: float) -> None:
        self._energies, self._needed = np.asfortranarray(energies), needed
        self._lacking = np.full(len(energies), needed)

    def value(self) -> float:
        return float(1 - self._lacking.mean() / self._needed)

    def gain(self, bus: int) -> float:
        return float(np.minimum(self._energies[:, bus], self._lacking).mean() / self._needed)

    def add(self, bus: int) -> None:
        self._lacking = np.maximum(self._lacking - self._energies[:, bus], 0)

    def fresh(self, strictness: float = 1.0) -> "Evidence":
        return Evidence(self._energies, self._needed * strictness)


def curve(objective: Objective, buses: Sequence[int]) -> list[float]:
    """The value after each bus."""
    objective, values = objective.fresh(), []
    for bus in buses:
        objective.add(bus)
        values.append(objective.value())
    return values


def choose(objective: Objective, kept: Sequence[int], costs: FloatArray, budget: float) -> list[int]:
    """The better of greedy by gain per cost and by gain alone. A bus of infinite cost is excluded."""
    orders = [costs] if len(np.unique(costs[np.isfinite(costs)])) < 2 else [costs, np.ones_like(costs)]
    choices = [_greedy(objective, kept, costs, budget, divisor) for divisor in orders]
    return max(choices, key=lambda buses: [0.0, *curve(objective, [*kept, *buses])][-1])


def _greedy(
    objective: Objective, kept: Sequence[int], costs: FloatArray, budget: float, divisor: FloatArray
) -> list[int]:
    chosen: list[int] = []
    for strictness in 2.0 ** np.arange(12):  # When nothing is left to gain, go on at a stricter threshold.
        state = objective.fresh(strictness)
        for bus in (*kept, *chosen):
            state.add(bus)
        queue = [(-state.gain(bus) / divisor[bus], bus) for bus in np.flatnonzero(costs <= budget).tolist()]
        heapq.heapify(queue)
        while queue and queue[0][0] < -1e-12:
            _, bus = heapq.heappop(queue)
            entry = (-state.gain(bus) / divisor[bus], bus)
            if costs[bus] > budget + 1e-9 or bus in chosen or bus in kept:
                continue
            # Gains only fall, so a stale one is a bound.
            if entry[0] >= -1e-12 or (queue and entry > queue[0]):
                heapq.heappush(queue, entry)
                continue
            state.add(bus)
            chosen.append(bus)
            budget -= float(costs[bus])
        if not (costs <= budget).any():
            break
    return chosen


def optimum_bound(
    objective: Objective, kept: Sequence[int], chosen: Sequence[int], costs: FloatArray, budget: float
) -> float:
    """No choice within the budget does better: any set's value, plus the best gains that the budget could buy."""
    allowed = np.flatnonzero(costs <= budget).tolist()
    state, bound = objective.fresh(), [0.0, *curve(objective, [*kept, *allowed])][-1]
    for bus in kept:
        state.add(bus)
    for buses in [[], *np.array_split(np.array(chosen, np.int64), 8)]:
        for bus in buses:
            state.add(int(bus))
        gains, prices = np.array([state.gain(bus) for bus in allowed]), costs[allowed]
        order = np.argsort(-gains / prices)
        bought = np.clip((budget - np.cumsum(prices[order])) / prices[order] + 1, 0, 1)
        bound = min(bound, state.value() + float(gains[order] @ bought))
    return bound


def baseline_orders(
    network: Network, current: FloatArray, kept: Sequence[int], seed: int
) -> dict[str, IntArray]:
    """All buses, best first by each rule of thumb. `current` is the total on each bus's branches."""
    centrality = rustworkx.graph_betweenness_centrality(network.graph(), parallel_threshold=10**9)
    merits = {
        "random": np.random.default_rng(seed).random(network.bus_count),
        "degree": np.diff(network.adjacency.indptr),
        "max-current": current,
        "betweenness": np.array([centrality[bus] for bus in range(network.bus_count)]),
    }
    orders = {name: np.argsort(-merit, kind="stable") for name, merit in merits.items()}
    return orders | {"observability": _by_observability(network, kept)}


def _by_observability(network: Network, kept: Sequence[int]) -> IntArray:
    """A PMU observes its bus and that bus's neighbours. Each next one observes the most that are new."""
    links, observed = network.adjacency, np.zeros(network.bus_count, bool)
    reach = [
        np.append(links.indices[links.indptr[bus] : links.indptr[bus + 1]], bus)
        for bus in range(network.bus_count)
    ]
    for bus in kept:
        observed[reach[bus]] = True
    queue, order = sorted((-len(own), bus) for bus, own in enumerate(reach)), []
    while queue:
        _, bus = heapq.heappop(queue)
        entry = (-int((~observed[reach[bus]]).sum()), bus)
        if queue and entry > queue[0]:
            heapq.heappush(queue, entry)
        else:
            observed[reach[bus]] = True
            order.append(bus)
    return np.array(order)


def within_budget(order: IntArray, costs: FloatArray, budget: float) -> list[int]:
    chosen = []
    for bus in order.tolist():
        if costs[bus] <= budget + 1e-9:
            chosen.append(bus)
            budget -= float(costs[bus])
    return chosen
