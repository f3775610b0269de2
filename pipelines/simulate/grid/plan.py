"""Drawing what happens when: sensors, switching, outages and sensor errors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ....udfs.arrays import ComplexArray, IntArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow
from ....warehouse import GridhouseError
from ...common.settings import require
from .loads import Loads
from .scenario import Scenario

_DRAWS = 200


@dataclass(frozen=True)
class Incident:
    """From tick `first` up to `stop`. `subject` is a branch for an outage, and otherwise a bus."""

    cause: str  # `switching`, `outage`, `bad_data` or `false_data`.
    first: int
    stop: int
    subject: int


class Plan:
    """A case that splits the grid or does not converge is drawn again, and counted in `redrawn`."""

    def __init__(self, model: Network, scenario: Scenario) -> None:
        random = np.random.default_rng([scenario.seed, 0])
        errors = np.exp(random.normal(0, scenario.impedance_error, len(model.branch_ids)))
        self.network = replace(model, impedance=model.impedance * errors)
        self.scenario = scenario
        self.loads = Loads(model, scenario)
        self.incidents: list[Incident] = []
        self.redrawn: Counter[str] = Counter()
        start = AcFlow(self.network).solve()
        if start is None:
            raise GridhouseError("The grid model's AC power flow does not converge. Ingest a solved case.")
        self._start = start
        self._draw_switching(random)
        self._draw_faults(random, _slots(random, scenario))

    def sensor_buses(self) -> IntArray:
        """Drawn apart from all else, so that runs that differ only in their sensors share their outages."""
        network, scenario = self.network, self.scenario
        if scenario.sensor_buses:
            return np.unique(numbers_of(scenario.sensor_buses, network.bus_numbers, "bus"))
        connected = np.flatnonzero(np.diff(network.adjacency.indptr))
        require(scenario.sensors > 0, "A scenario needs at least one sensor.")
        return np.sort(np.random.default_rng([scenario.seed, 2]).permutation(connected)[: scenario.sensors])

    def open_at(self, tick: int) -> tuple[int, ...]:
        on_branches = (i for i in self.incidents if i.cause in ("switching", "outage"))
        return tuple(i.subject for i in on_branches if i.first <= tick < i.stop)

    def solve(self, tick: int, opened: tuple[int, ...]) -> tuple[AcFlow, ComplexArray | None]:
        flow = _flow(self.network, opened)
        return flow, flow.solve(self.loads.injection(tick), self._start)

    def _draw_switching(self, random: np.random.Generator) -> None:
        every, ticks = self.scenario.switch_every, self.scenario.ticks
        for first in range(0, ticks, every) if every else ():
            span = range(first, min(first + every, ticks))
            demand = [-self.loads.injection(tick).real.clip(max=0).sum() for tick in span]
            extremes = [span[int(np.argmin(demand))], span[int(np.argmax(demand))]]
            branch = self._draw_branch(random, np.flatnonzero(self.network.in_service), extremes)
            self.incidents.append(Incident("switching", first, span.stop, branch))

    def _draw_faults(self, random: np.random.Generator, slots: list[tuple[str, range]]) -> None:
        network, sensors = self.network, self.sensor_buses()
        named = numbers_of(self.scenario.outage_branches, network.branch_numbers, "branch")
        for cause, span in slots:
            if cause == "outage":
                subject = self._draw_branch(random, named or np.flatnonzero(network.in_service), span)
            else:
                subject = int(sensors[int(random.random() * len(sensors))])
            self.incidents.append(Incident(cause, span.start, span.stop, subject))

    def _draw_branch(
        self, random: np.random.Generator, pool: Sequence[int] | IntArray, ticks: Sequence[int]
    ) -> int:
        for _ in range(_DRAWS):
            branch = int(random.choice(pool))
            states = {tick: self.open_at(tick) for tick in ticks}
            if any(branch in opened for opened in states.values()):
                continue
            if any(_flow(self.network, opened).network.bridges[branch] for opened in states.values()):
                self.redrawn["split the grid"] += 1
            elif any(self.solve(tick, (*opened, branch))[1] is None for tick, opened in states.items()):
                self.redrawn["did not converge"] += 1
            else:
                return branch
        raise GridhouseError(
            f"None of {_DRAWS} branches drawn can open without splitting the grid or failing to converge. "
            "A radial grid has no such branch: set outages=0 and switch_every=0."
        )


@lru_cache(maxsize=4)
def _flow(network: Network, opened: tuple[int, ...]) -> AcFlow:
    return AcFlow(network.without(*opened))


def _slots(random: np.random.Generator, scenario: Scenario) -> list[tuple[str, range]]:
    """Spans at random places, with a normal tick after each."""
    counts = {"outage": scenario.outages, "bad_data": scenario.bad_data, "false_data": scenario.false_data}
    causes = random.permutation(np.repeat(list(counts), list(counts.values()))).tolist()
    least, most = scenario.outage_ticks
    lengths = [1 if cause == "bad_data" else int(random.integers(least, most + 1)) for cause in causes]
    first = max(scenario.warm_up, 1)
    spare = scenario.ticks - first - sum(lengths) - len(lengths)
    require(
        spare >= 0 or not causes,
        f"{len(causes)} incidents do not fit in {scenario.ticks} ticks. Add {-spare} ticks.",
    )
    waits = np.sort(random.integers(0, max(spare, 0) + 1, len(causes)))
    starts = first + waits + np.cumsum([0, *lengths[:-1]])[: len(causes)] + np.arange(len(causes))
    return [(c, range(int(s), int(s) + n)) for c, s, n in zip(causes, starts, lengths, strict=True)]


def numbers_of(names: Sequence[str], known: dict[str, int], what: str) -> list[int]:
    unknown = [name for name in names if name not in known]
    require(not unknown, f"The grid has no {what} {', '.join(unknown)}. Check the ids.")
    return [known[name] for name in names]
