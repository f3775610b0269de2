"""Drawing what happens when: sensors, switching, trips and sensor errors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ....udfs.arrays import ComplexArray, FloatArray, IntArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow
from ....warehouse import GridhouseError
from ...common.progress import warn
from ...common.settings import require
from .incidents import OPENINGS, SENSOR_ERRORS, Incident
from .loads import Loads
from .scenario import Scenario

_DRAWS = 200  # Random tries at a case that solves, before giving up.
_PLANNED_DROP_PU = 0.05  # The most that planned switching may lower any bus's voltage.
_TAP_STEP = 0.0125  # A usual tap changer's.
_VOLTAGE_STEP_PU = (0.01, 0.03)  # Capacitor banks are sized to move their bus by about this much,
_LARGEST_BANK_MVAR = 150  # and few are larger than this.
_TRIAL_SHUNT_PU = 1e-3  # A small shunt, to measure how far a bank moves its bus's voltage.


class Plan:
    """A case that splits the grid or does not converge is drawn again, and counted in `redrawn`."""

    def __init__(self, model: Network, scenario: Scenario) -> None:
        random = np.random.default_rng([scenario.seed, 0])
        errors = np.exp(random.normal(0, scenario.impedance_error, len(model.branch_ids)))
        self.network = replace(model, impedance=model.impedance * errors)
        self.scenario = scenario
        self.incidents: list[Incident] = []
        self.redrawn: Counter[str] = Counter()
        if not (scenario.reactive_limits and self._solves_within_limits(model)):
            self.network = replace(self.network, reactive_range=None)
        start = _flow(self.network, ()).solve()
        if start is None:
            raise GridhouseError("The grid model's AC power flow does not converge. Ingest a solved case.")
        self._start = start
        self._draw_dispatch(model)
        self._draw_switching(random)
        sensors = self.sensor_buses()
        for cause, span in _slots(random, scenario):
            if cause in SENSOR_ERRORS:
                bus = int(sensors[int(random.random() * len(sensors))])
                self.incidents.append(Incident(cause, span.start, span.stop, bus=bus))
            else:
                self._add(random, cause, span, span)
        self._edges = {tick for incident in self.incidents for tick in (incident.first, incident.stop)}

    def sensor_buses(self) -> IntArray:
        """Drawn apart from all else, so that runs that differ only in their sensors share their outages."""
        network, scenario = self.network, self.scenario
        if scenario.sensor_buses:
            return np.unique(numbers_of(scenario.sensor_buses, network.bus_numbers, "bus"))
        connected = np.flatnonzero(np.diff(network.adjacency.indptr))
        require(scenario.sensors > 0, "A scenario needs at least one sensor.")
        return np.sort(np.random.default_rng([scenario.seed, 2]).permutation(connected)[: scenario.sensors])

    def at(self, tick: int) -> tuple[Incident, ...]:
        return tuple(incident for incident in self.incidents if incident.first <= tick < incident.stop)

    def lead(self, tick: int) -> float:
        """How long before the tick, in steps, its incident begins or ends. Only RTUs can tell."""
        if not (self.scenario.rtus and tick and tick in self._edges):
            return 0
        return round(np.random.default_rng([self.scenario.seed, 12, tick]).uniform(0, 0.99), 2)

    def solve(self, tick: int, incidents: tuple[Incident, ...]) -> tuple[AcFlow, ComplexArray | None]:
        flow = _flow(self.network, incidents)

        def buses(cause: str) -> list[int]:
            return [i.bus for i in incidents if i.cause == cause and i.bus is not None]

        injection = self.loads.injection(tick, buses("generator_trip"), buses("load_loss"))
        halves = buses("bus_split")
        start = np.append(self._start, self._start[halves])
        return flow, flow.solve(np.append(injection, np.zeros(len(halves), complex)), start)

    def _solves_within_limits(self, model: Network) -> bool:
        """A stressed case can collapse at the day's peak once its generators run out of reactive power."""
        flow, loads = _flow(self.network, ()), Loads(model, replace(self.scenario, dispatch_error=0))
        ticks = np.linspace(0, self.scenario.ticks - 1, 48).astype(int).tolist()
        peak = max(map(loads.injection, ticks), key=lambda injection: -injection.real.clip(max=0).sum())
        start = flow.solve()
        if start is not None and flow.solve(peak, start) is not None:
            return True
        warn(
            "Generators' reactive limits are not applied, since the model does not solve within them"
            + ("." if start is None else " at this run's peak load. Lower load_swing to apply them.")
        )
        return False

    def _draw_dispatch(self, model: Network) -> None:
        ticks = np.linspace(0, self.scenario.ticks - 1, 12).astype(int).tolist()
        for draw in range(_DRAWS):
            self.loads = Loads(model, self.scenario, draw)
            if not self.scenario.dispatch_error or self._converges(ticks):
                return
            self.redrawn["did not converge"] += 1
        raise GridhouseError(f"None of {_DRAWS} dispatches drawn has a power flow. Lower dispatch_error.")

    def _draw_switching(self, random: np.random.Generator) -> None:
        every, ticks = self.scenario.switch_every, self.scenario.ticks
        for first in range(0, ticks, every) if every else ():
            span = range(first, min(first + every, ticks))
            demand = [-self.loads.injection(tick).real.clip(max=0).sum() for tick in span]
            self._add(random, "switching", span, [span[int(np.argmin(demand))], span[int(np.argmax(demand))]])

    def _add(self, random: np.random.Generator, cause: str, span: range, tried_at: Sequence[int]) -> None:
        """Draw places for the cause until the grid holds together and solves at the ticks `tried_at`."""
        states = {self.at(tick) for tick in tried_at}
        opened = {branch for state in states for i in state if i.cause in OPENINGS for branch in i.branches}
        for draw in range(_DRAWS):
            incident = self._draw(random, Incident(cause, span.start, span.stop))
            if incident is None or opened.intersection(incident.branches):
                continue
            if any(_splits(_flow(self.network, state).network, incident) for state in states):
                self.redrawn["split the grid"] += 1
            elif not self._converges(tried_at, incident):
                self.redrawn["did not converge"] += 1
            # On a weak grid every switching may do so, and the later draws then take what there is.
            elif cause == "switching" and draw < _DRAWS // 4 and self._lowers_voltage(tried_at, incident):
                self.redrawn["lowered a voltage too far"] += 1
            else:
                self.incidents.append(incident)
                return
        raise GridhouseError(
            f"None of {_DRAWS} places drawn for a {cause.replace('_', ' ')} leaves the grid whole and solvable. "
            "A small or radial grid may have none: set that count, or switch_every, to 0."
        )

    def _lowers_voltage(self, ticks: Sequence[int], switching: Incident) -> bool:
        """Whether a planner would refuse it. The papers' protocols, which have no reactive limits, take any line."""
        if self.network.reactive_range is None:
            return False
        states = ((self.solve(t, self.at(t))[1], self.solve(t, (*self.at(t), switching))[1]) for t in ticks)
        return any(
            before is not None and after is not None and (abs(before) - abs(after)).max() > _PLANNED_DROP_PU
            for before, after in states
        )

    def _converges(self, ticks: Sequence[int], *added: Incident) -> bool:
        return all(self.solve(tick, (*self.at(tick), *added))[1] is not None for tick in ticks)

    def _draw(self, random: np.random.Generator, blank: Incident) -> Incident | None:
        """The incident with a place and a size, or None if the place drawn does not suit it."""
        network, cause = self.network, blank.cause
        pool = self._places(cause)
        if not len(pool):
            return None
        place = int(random.choice(pool))
        if cause in ("switching", "outage"):
            return replace(blank, branches=(place,))
        if cause == "tap_change":
            return replace(blank, branches=(place,), size=_TAP_STEP * int(random.choice([-2, -1, 1, 2])))
        if cause == "reactive_step":
            return self._sized(random, replace(blank, bus=place))
        if cause in ("generator_trip", "load_loss"):
            return replace(blank, bus=place)
        branches = random.permutation([b for b in network.branches_at([place]) if network.in_service[b]])
        if cause == "double_outage":
            return replace(blank, branches=tuple(branches[:2].tolist()))
        return replace(blank, bus=place, branches=tuple(branches[: len(branches) // 2].tolist()))

    def _places(self, cause: str) -> Sequence[int] | IntArray:
        network = self.network
        flow, degree = _flow(network, ()), network.adjacency.sum(axis=1)
        if cause == "outage" and self.scenario.outage_branches:
            return numbers_of(self.scenario.outage_branches, network.branch_numbers, "branch")
        off_nominal = network.in_service & (abs(network.tap) != 1)
        units = network.generation.real * ~np.isin(np.arange(network.bus_count), network.references)
        suits = {
            # A model with every ratio at 1 tells its transformers only by their lack of charging.
            "tap_change": off_nominal
            if off_nominal.any()
            else network.in_service & (network.from_shunt == 0),
            "double_outage": degree >= 3,
            "bus_split": degree >= 4,
            "generator_trip": _larger_half(units * flow.energised),
            "load_loss": _larger_half(network.load.real * flow.energised),
            "reactive_step": flow.energised & ~flow.holds_voltage,
        }
        return np.flatnonzero(suits.get(cause, network.in_service))

    def _sized(self, random: np.random.Generator, step: Incident) -> Incident | None:
        state = self.at(step.first)
        before = self.solve(step.first, state)[1]
        after = self.solve(step.first, (*state, replace(step, size=_TRIAL_SHUNT_PU)))[1]
        if before is None or after is None:
            return None
        rise = abs(abs(after[step.bus]) - abs(before[step.bus])) / _TRIAL_SHUNT_PU
        size = min(random.uniform(*_VOLTAGE_STEP_PU) / rise, _LARGEST_BANK_MVAR / self.network.base_mva)
        return replace(step, size=float(size * random.choice([-1, 1])))


@lru_cache(maxsize=4)
def _flow(network: Network, incidents: tuple[Incident, ...]) -> AcFlow:
    for incident in incidents:
        network = incident.applied_to(network)
    return AcFlow(network, reactive_limits=True)


def _splits(network: Network, incident: Incident) -> bool:
    return incident.applied_to(network).island.max() > network.island.max()


def _larger_half(power: FloatArray) -> np.ndarray:
    """The smallest units and loads are lost in the noise, and nobody would log their loss."""
    return power >= np.median(power[power > 0]) if (power > 0).any() else power > 0


def _slots(random: np.random.Generator, scenario: Scenario) -> list[tuple[str, range]]:
    """Spans at random times, with `rest_ticks` of normal readings after each."""
    counts, rest = scenario.counts, scenario.rest_ticks
    causes = random.permutation(np.repeat(list(counts), list(counts.values()))).tolist()
    bounds = [scenario.bad_data_ticks if cause == "bad_data" else scenario.outage_ticks for cause in causes]
    lengths = [int(random.integers(least, most + 1)) for least, most in bounds]
    first = max(scenario.warm_up, 1)
    spare = scenario.ticks - first - sum(lengths) - rest * len(lengths)
    require(
        spare >= 0 or not causes,
        f"{len(causes)} incidents do not fit in {scenario.ticks} ticks. Add {-spare} ticks.",
    )
    waits = np.sort(random.integers(0, max(spare, 0) + 1, len(causes)))
    starts = first + waits + np.cumsum([0, *lengths[:-1]])[: len(causes)] + rest * np.arange(len(causes))
    return [(c, range(int(s), int(s) + n)) for c, s, n in zip(causes, starts, lengths, strict=True)]


def numbers_of(names: Sequence[str], known: dict[str, int], what: str) -> list[int]:
    unknown = [name for name in names if name not in known]
    require(not unknown, f"The grid has no {what} {', '.join(unknown)}. Check the ids.")
    return [known[name] for name in names]
