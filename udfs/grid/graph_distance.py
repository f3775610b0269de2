"""DynWatch's distance between two topologies: how much flow their differences move."""

from collections import Counter, OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import FloatArray
from .lodf import DcFlow
from .network import Network

_CACHED_TOPOLOGIES = 8  # Each holds a factorisation and its factors, so this bounds memory.


class FactorCache:
    """The factors of the topologies last used. Many pairs of topologies share one union."""

    def __init__(self) -> None:
        self._flows: OrderedDict[tuple[int, bytes], DcFlow] = OrderedDict()

    def of(self, network: Network) -> DcFlow:
        # Topologies of one model share its arrays, which the cached entry keeps alive.
        key = (id(network.impedance), np.packbits(network.in_service).tobytes())
        flow = self._flows.pop(key, None) or DcFlow(network)
        self._flows[key] = flow
        if len(self._flows) > _CACHED_TOPOLOGIES:
            self._flows.popitem(last=False)
        return flow


class Transition:
    """Two topologies as deletions from their union, on which the factors are taken."""

    def __init__(self, a: Network, b: Network, factors: FactorCache) -> None:
        a, b = (a, b) if a.impedance is b.impedance else _on_common_model(a, b)
        self.union = a.with_status(a.in_service | b.in_service)
        self.changed = np.flatnonzero(a.in_service != b.in_service).tolist()
        self._factors = factors

    def distance(self) -> float:
        return sum((self._impact(line)[0] for line in self.changed), 0.0)

    def local_distances(self, sensors: Sequence[Iterable[str | None]]) -> FloatArray:
        """For each sensor, given as its buses: every change weighed by its largest effect on their branches."""
        union = self.union
        numbers = union.bus_numbers
        placed = [(index, numbers[bus]) for index, own in enumerate(sensors) for bus in own if bus in numbers]
        owner, buses = np.array(placed, np.int64).reshape(-1, 2).T
        metered = np.zeros(union.bus_count, bool)
        metered[buses] = True
        near = np.flatnonzero(metered[union.from_bus] | metered[union.to_bus])
        distances = np.zeros(len(sensors))
        for line in self.changed:
            contribution, effects = self._impact(line)
            at_bus, largest = np.zeros(union.bus_count), np.zeros(len(sensors))
            for ends in (union.from_bus, union.to_bus):
                np.maximum.at(at_bus, ends[near], effects[near])
            np.maximum.at(largest, owner, at_bus[buses])
            distances += contribution * largest
        return distances

    def _impact(self, line: int) -> tuple[float, FloatArray]:
        """A change's mean effect on the other branches, and its effect on each.

        A bridge has no factors. It counts as moving its whole flow to one other branch,
        and is felt only by the sensors at its ends.
        """
        branch_count = int(self.union.in_service.sum())
        factors = self._factors.of(self.union).lodf(line)
        if factors is None:
            return 1 / branch_count, (np.arange(len(self.union.branch_ids)) == line).astype(float)
        effects = abs(factors)
        effects[line] = 0
        contribution = float(effects.sum()) / branch_count
        effects[line] = 1
        return contribution, effects


def _on_common_model(a: Network, b: Network) -> tuple[Network, Network]:
    """Both as states of one model. Row numbers may differ between files, so circuits match by their ends."""
    new_buses = np.array([name not in a.bus_numbers for name in b.bus_ids], bool)
    bus_ids = (*a.bus_ids, *(name for name in b.bus_ids if name not in a.bus_numbers))
    numbers = {name: number for number, name in enumerate(bus_ids)}
    renumbered = np.array([numbers[name] for name in b.bus_ids])
    in_a = {circuit: number for number, circuit in enumerate(_circuits(a))}
    place = np.array([in_a.get(circuit, -1) for circuit in _circuits(b)])
    new = place < 0
    place[new] = len(in_a) + np.arange(new.sum())
    b = replace(b, from_bus=renumbered[b.from_bus], to_bus=renumbered[b.to_bus])

    def joined(names: str, added: np.ndarray) -> dict[str, np.ndarray]:
        return {name: np.concatenate([getattr(a, name), getattr(b, name)[added]]) for name in names.split()}

    common = replace(
        a,
        bus_ids=bus_ids,
        branch_ids=(*a.branch_ids, *(f"+{b.branch_ids[number]}" for number in np.flatnonzero(new))),
        in_service=np.concatenate([a.in_service, np.zeros(new.sum(), bool)]),
        **joined("bus_kind zone load shunt voltage generation setpoint", new_buses),
        **joined("from_bus to_bus impedance from_shunt to_shunt tap", new),
    )
    in_b = np.zeros(len(common.branch_ids), bool)
    in_b[place] = b.in_service
    return common, common.with_status(in_b)


def _circuits(network: Network) -> list[tuple[frozenset[str], int]]:
    seen: Counter[frozenset[str]] = Counter()
    circuits = []
    for start, end in zip(network.from_bus, network.to_bus, strict=True):
        ends = frozenset((network.bus_ids[start], network.bus_ids[end]))
        circuits.append((ends, seen[ends]))
        seen[ends] += 1
    return circuits
