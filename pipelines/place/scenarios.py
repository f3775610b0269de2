"""What a sensor at every bus would make of simulated outages."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...udfs.arrays import FloatArray, IntArray
from ...udfs.flows.gridwatch import LEAST_SPREAD
from ...udfs.flows.power_changes import RELATIVE_RESOLUTION, RESOLUTION_MW, PowerBatch
from ...udfs.flows.sensor_ticks import sensor_features
from ...udfs.grid.network import Network
from ...udfs.grid.power_flow import AcFlow
from ...warehouse import GridhouseError
from ..common.progress import track
from ..common.settings import require
from ..common.workers import shared_out, spread
from ..simulate.grid.loads import Loads
from ..simulate.grid.scenario import Scenario

_Simulated = tuple[
    IntArray, FloatArray, sparse.csr_array, int
]  # Lines, scores, steps, and how many were redrawn.
_CHUNK = 100  # Outages in one task, which a worker can take.
_RIVALS = 2  # Each outage must be told from this many lines whose steps look most like its own.
# As a share of the flow, so that exact simulated meters do not give endless evidence.
_LEAST_METER_NOISE = 1e-3


@dataclass(frozen=True)
class Outages:
    """A row per outage and a column per bus."""

    scores: FloatArray  # GridWatch's.
    energies: (
        FloatArray  # Of the step, in units of that bus's noise; then rows for its difference from its rivals.
    )
    current: FloatArray  # Each bus's total, in normal conditions.
    redrawn: int


class _Normal:
    """Every terminal's readings in a run with no outage, and the baselines that they give."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network, self.scenario, self.loads = network, scenario, Loads(network, scenario)
        ends = np.column_stack([network.from_bus, network.to_bus]).ravel()
        self._order = np.argsort(ends, kind="stable")
        self.buses, self._starts = np.unique(ends[self._order], return_index=True)
        flow = AcFlow(network)
        start = flow.solve()
        if start is None:
            raise GridhouseError("The grid model's AC power flow does not converge. Ingest a solved case.")
        self._start = start
        solved = [
            self.power(flow, tick) for tick in track(range(scenario.ticks + 1), "Simulating normal load")
        ]
        powers = [power for power in solved if power is not None]
        require(
            len(powers) == len(solved),
            "The power flow fails under ordinary load. Ingest a case with more margin.",
        )
        self.powers = np.array(powers)
        size = np.hypot(*abs(self.powers).mean(axis=0).T)
        self.current = self.per_bus(size) / np.where(start == 0, 1, abs(start))
        self._meter = (scenario.meter_noise * size)[:, None]
        deltas = np.array([self.metered(self.powers[tick + 1], tick, 0) for tick in range(scenario.ticks)])
        self._changes = _baseline(deltas, np.maximum(RELATIVE_RESOLUTION * size, RESOLUTION_MW)[:, None])
        self._detectors = _baseline(np.array([self._features(delta) for delta in deltas]), LEAST_SPREAD)
        floors = np.repeat(np.maximum(_LEAST_METER_NOISE * size, 1e-3) ** 2, 2)
        blocks = zip(
            *(np.split(a, 2 * self._starts[1:], axis=-1) for a in (deltas.reshape(len(deltas), -1), floors)),
            strict=True,
        )
        roots = [
            np.linalg.cholesky(own.T.astype(float) @ own / len(own) + np.diag(floor)) for own, floor in blocks
        ]
        self.whitening = sparse.csr_array(sparse.block_diag([np.linalg.inv(root) for root in roots]))
        self.owner = np.repeat(ends[self._order], 2)

    def power(self, flow: AcFlow, tick: int) -> FloatArray | None:
        """Terminals, by bus, with their P and Q in MW."""
        voltage = flow.solve(self.loads.injection(tick), self._start)
        if voltage is None:
            return None
        power = (flow.end_powers(voltage) * flow.network.in_service[:, None]).ravel()[self._order]
        return (self.network.base_mva * np.column_stack([np.real(power), np.imag(power)])).astype(np.float32)

    def metered(self, power: FloatArray, previous_tick: int, draw: int) -> FloatArray:
        noise = np.random.default_rng([self.scenario.seed, 6, previous_tick, draw]).normal(
            0, np.sqrt(2), power.shape
        )
        return (power - self.powers[previous_tick] + self._meter * noise).astype(np.float32)

    def scores(self, delta: FloatArray) -> FloatArray:
        median, spread = self._detectors
        found = np.zeros(self.network.bus_count, np.float32)
        found[self.buses] = (abs(self._features(delta) - median) / spread).max(axis=1)
        return found

    def per_bus(self, values: FloatArray) -> FloatArray:
        found = np.zeros(self.network.bus_count)
        found[self.buses] = np.add.reduceat(values, self._starts)
        return found

    def _features(self, delta: FloatArray) -> FloatArray:
        (median, spread), count = self._changes, len(delta)
        one_tick = PowerBatch(
            np.zeros(count, np.int64),
            np.zeros(count, np.int32),
            np.empty(0),
            np.empty(0),
            np.append(self._starts, count),
        )
        return sensor_features(one_tick, ((delta - median) / spread).astype(float)).values


def _baseline(values: FloatArray, least_spread: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    return median, np.maximum(high - low, least_spread)


def simulate_outages(network: Network, scenario: Scenario, scheduler: str | None = None) -> Outages:
    """`scenario.outages` random lines, each opened at a random one of `scenario.ticks` normal ticks."""
    require((network.in_service & ~network.bridges).any(), "The grid is radial: every outage would split it.")
    normal = _Normal(network, scenario)
    chunks = [
        range(first, min(first + _CHUNK, scenario.outages)) for first in range(0, scenario.outages, _CHUNK)
    ]
    tasks = [(normal, share) for share in shared_out(chunks, scheduler)]
    parts = [part for parts in spread(_simulate_chunks, tasks, scheduler) for part in parts]
    lines, scores, steps, redrawn = zip(*parts, strict=True)
    energies = _energies(
        sparse.csr_array(sparse.vstack(steps)), np.concatenate(lines), normal.owner, network.bus_count
    )
    return Outages(np.concatenate(scores), energies, normal.current, sum(redrawn))


def _simulate_chunks(normal: _Normal, chunks: Sequence[range]) -> list[_Simulated]:
    return [_simulate_chunk(normal, numbers) for numbers in track(chunks, "Simulating outages")]


def _simulate_chunk(normal: _Normal, numbers: range) -> _Simulated:
    network, pool = normal.network, np.flatnonzero(normal.network.in_service)
    lines, scores, steps, redrawn = [], [], [], 0
    for number in numbers:
        random = np.random.default_rng([normal.scenario.seed, 7, number])
        while True:
            line, tick = int(random.choice(pool)), int(random.integers(normal.scenario.ticks))
            power = None if network.bridges[line] else normal.power(AcFlow(network.without(line)), tick + 1)
            if power is not None:
                break
            redrawn += 1
            require(
                redrawn < 200 * len(numbers), "Hardly any line can open with the power flow still solving."
            )
        step = normal.whitening @ (power - normal.powers[tick + 1]).ravel()
        lines.append(line)
        scores.append(normal.scores(normal.metered(power, tick, number + 1)))
        steps.append(sparse.csr_array((step * (abs(step) > 0.2))[None].astype(np.float32)))
    return np.array(lines), np.array(scores), sparse.csr_array(sparse.vstack(steps)), redrawn


def _energies(steps: sparse.csr_array, lines: IntArray, owner: IntArray, bus_count: int) -> FloatArray:
    """An outage's rivals are the other lines whose steps look most like it. A flow is known only roughly,
    so a rival's step is scaled, within limits, to fit as well as it can."""
    by_bus = sparse.csr_array(
        (np.ones(len(owner), np.float32), (np.arange(len(owner)), owner)), shape=(len(owner), bus_count)
    )
    # The few terminals at an outage dwarf the rest, and a sensor is seldom there.
    softened = steps.copy()
    softened.data = np.tanh(steps.data)
    products = (softened @ softened.T).toarray()
    norms = np.sqrt(products.diagonal()) + 1e-9
    likeness = np.where(lines[:, None] == lines, -np.inf, products / norms)
    rows = [steps]
    for rival in np.argsort(-likeness, axis=1, kind="stable")[:, :_RIVALS].T:
        scale = np.clip(products[np.arange(len(lines)), rival] / norms[rival] ** 2, 0.7, 1.4).astype(
            np.float32
        )
        rows.append(steps - sparse.diags_array(scale) @ steps[rival])
    return np.vstack([(row.power(2) @ by_bus).toarray() for row in rows])
