"""All that may have caused a step, near the places that the screen suspects: each cause's patterns and prior."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from ..arrays import BoolArray, FloatArray, IntArray
from ..grid.network import Network
from .clock import Clock
from .evidence import Cause
from .response import Response

# Two kinds raise no event: the movement that is always there, and real steps that are no news, such as a ramp's.
ORDINARY, ROUTINE = "ordinary", "routine"
OPENING, CLOSING = "line_outage", "unlogged_switching"
SOLVABLE = (OPENING, CLOSING, "generator_trip", "load_loss")

# How often each kind occurs, in multiples of `chance`. That is spread evenly over its places.
_LINES, _PAIRS, _CLOSINGS = 0.5, 0.04, 0.02
_UNITS, _LOADS, _REACTIVE = 0.1, 0.1, 0.5
_SENSORS, _SUBSTATIONS = 0.1, 0.04
_SPLITS = 0.04
_TAPS, _SET_POINTS = 0.3, 0.05
# Of another line's prior. A spur looks like the unit or the load behind it, and these trip more often.
SPUR = 0.1
# Of a loss's prior: the return from one that was too faint to see, or began before the data.
_LINE_RETURNS, _POWER_RETURNS = 0.2, 0.05
_PARTIAL = 0.25  # Of a loss's prior: that only one of the bus's units or feeders went.
_MOVES = 0.01  # The chance, at any step, that one unit, load or sensor moves more than it has of late.
_SIZE_ERROR = 0.2  # Of a flow or a power, as estimated from the model and the readings.
_LEAST_LOSS = 0.2  # A unit or a load that loses less than this share has not tripped.
_SENSOR_ERROR = 0.2  # Of what a wrong sensor reads.
_PAIRED_LINES = 6  # Pairs are tried of these best lines with their neighbours.
# Of the ways to split a bus, this many are tried, smallest half first, and the best few are weighed in full.
_MOST_SPLITS, _SPLITS_WEIGHED = 250, 4


class Causes:
    """`before` and `change` are the step's, and `noise` is each channel's own standard deviation.

    `chance` is the prior that something new has happened.
    """

    def __init__(
        self,
        response: Response,
        before: FloatArray,
        change: FloatArray,
        noise: FloatArray,
        chance: float,
        clock: Clock,
    ) -> None:
        self._response, self._network, self._meters = response, response.network, response.meters
        self._before, self._change, self._chance = np.nan_to_num(before), change, chance
        # A quick unit moves 5% of its output a minute.
        self._ramp = float(np.clip(0.05 * clock.stride * clock.tick_us / 60e6, 0.01, 0.05))
        # A line whose own meter still shows a flow has not opened.
        flows = abs(before + change) > 0.1 * abs(before) + 5 * noise
        self._flowing = set(self._meters.branch[flows & (self._meters.quantity == "p")].tolist())
        network = self._network
        self._noise, self._circuits = noise, np.bincount(np.r_[network.from_bus, network.to_bus])
        # A transformer at its nominal ratio is known by having no charging, in a model that gives lines some.
        is_charged = network.from_shunt.imag > 0
        self._may_have_tap = ((network.tap != 1) | ~is_charged & (is_charged.mean() > 0.5)) & ~network.bridges
        # Banks stand where the model has a shunt, or where there is load to support.
        self._bank_weights = 0.2 + (network.load != 0) + (network.shunt.imag != 0)
        self._lines: dict[int, tuple[tuple[FloatArray, ...], FloatArray]] = {}
        self._buses: dict[int, tuple[FloatArray, ...]] = {}

    def near(self, lines: IntArray, buses: IntArray, sensors: IntArray) -> list[Cause]:
        """The suspects are given best first. The best ones' neighbours are taken in too."""
        network = self._network
        hubs = np.unique(np.r_[network.from_bus[lines[:3]], network.to_bus[lines[:3]], buses[:2]])
        every, buses = np.union1d(lines, network.branches_at(hubs)), np.union1d(buses, hubs)
        patterns, carried = self._response.line_patterns(every)
        self._lines = {
            n: (tuple(own), flow) for n, own, flow in zip(every.tolist(), patterns, carried, strict=True)
        }
        self._buses = dict(zip(buses.tolist(), map(tuple, self._response.bus_patterns(buses)), strict=True))
        return [
            Cause(ORDINARY, 1.0),
            *(cause for line in self._lines for cause in self._of_line(line)),
            *self._pairs(set(lines[:_PAIRED_LINES].tolist())),
            *(cause for bus in self._buses for cause in self._of_bus(bus)),
            *map(self._of_substation, hubs.tolist()),
            *(cause for bus in hubs.tolist() for cause in self._splits(bus)),
            *(cause for sensor in sensors.tolist() for cause in self._of_sensor(sensor)),
        ]

    def solved(self, causes: list[Cause], rivals: list[int]) -> list[Cause]:
        """With full power flows for those rivals, which can differ by less than the error of linearising."""
        exact: dict[int, FloatArray] = {}
        for cause in (causes[number] for number in rivals):
            if id(cause.patterns[0]) not in exact and (whole := self._solved_change(cause)) is not None:
                exact[id(cause.patterns[0])] = whole

        def refined(cause: Cause) -> Cause:
            if not cause.patterns or (whole := exact.get(id(cause.patterns[0]))) is None:
                return cause
            if len(cause.lines) == 2:
                return self._switching(cause.kind, cause.prior, cause.lines, whole, _SIZE_ERROR)
            return replace(cause, patterns=(whole, *cause.patterns[1:]))

        return [refined(cause) for cause in causes]

    def diversions(self, cause: Cause, sizes: FloatArray) -> FloatArray:
        """Rows for the power that a cause moves being sent down each neighbouring line, as a wrong impedance does."""
        network = self._network
        ends = [
            *network.from_bus[list(cause.lines)],
            *network.to_bus[list(cause.lines)],
            -1 if cause.bus is None else cause.bus,
        ]
        beside = [n for n in network.branches_at(ends).tolist() if n in self._lines]
        power = max((abs(np.dot(own, sizes)) for own in cause.powers), default=0.0)
        rows = [row for n in beside if not network.bridges[n] for row in self._lines[n][0][1:]]
        return power * np.array(rows).reshape(-1, len(self._before))

    def _solved_change(self, cause: Cause) -> FloatArray | None:
        if cause.half and cause.bus is not None:
            return self._response.solved_split(cause.bus, cause.half)
        network, injection, shares = (
            self._network,
            self._response.injection.copy(),
            self._response.shares.copy(),
        )
        if cause.lines:
            network = network.with_status(
                network.in_service ^ np.isin(np.arange(len(network.tap)), cause.lines)
            )
            is_cut_off = _in_main_island(self._network) & ~_in_main_island(network)
            lost, shares[is_cut_off] = injection.real[is_cut_off].sum(), 0
        elif cause.kind == "generator_trip":
            at_bus = np.arange(network.bus_count) == cause.bus
            lost, injection[at_bus], shares[at_bus] = cause.shortfall, -network.load[at_bus], 0
            if cause.bus not in network.references:
                network = replace(network, setpoint=np.where(at_bus, np.nan, network.setpoint))
        else:
            lost, injection[cause.bus] = cause.shortfall, network.generation[cause.bus]
        return self._response.solved_change(network, injection + lost * shares / (shares.sum() or 1))

    def _of_line(self, line: int) -> Iterator[Cause]:
        network, usual = self._network, self._response.usual_flow
        (whole, per_p, per_q), _ = self._lines[line]
        each = self._chance / len(network.branch_ids)
        if not network.in_service[line]:
            prior = self._chance * _CLOSINGS / max((~network.in_service).sum(), 10)
            yield self._switching(CLOSING, prior, (line,), whole, _SIZE_ERROR)
            return
        prior = each * _LINES * (SPUR if network.bridges[line] else 1)
        opening = self._switching(OPENING, prior, (line,), whole, _SIZE_ERROR)
        if line not in self._flowing:
            yield opening
        if not abs(self._before[self._meters.branch == line]).max(initial=0) > 0.01 * usual:
            yield replace(opening, kind=ROUTINE, prior=prior * _LINE_RETURNS, means=(-1, 0, 0), lines=())
        if self._may_have_tap[line]:  # A tap drives reactive power round the loops that its branch is in.
            yield Cause(
                ROUTINE,
                self._chance * _TAPS / max(self._may_have_tap.sum(), 10),
                (per_q, per_p),
                (0, 0),
                (0.3 * usual, 0.03 * usual),
            )

    def _pairs(self, best: set[int]) -> Iterator[Cause]:
        network = self._network
        may_open = [
            n
            for n in self._lines
            if network.in_service[n] and not network.bridges[n] and n not in self._flowing
        ]
        ends = {line: {network.from_bus[line], network.to_bus[line]} for line in may_open}
        prior = self._chance * _PAIRS / max((self._circuits * (self._circuits - 1) / 2).sum(), 1)
        for pair in combinations(may_open, 2):
            if best & set(pair) and ends[pair[0]] & ends[pair[1]]:
                # Each takes up the other's flow, so the sum of their own patterns is only a rough guide.
                first, second = (self._lines[line][0][0] for line in pair)
                yield self._switching(OPENING, prior, pair, first + second, 1.0)

    def _switching(
        self, kind: str, prior: float, lines: tuple[int, ...], whole: FloatArray, error: float
    ) -> Cause:
        """The whole change, and a correction to each line's P and Q."""
        patterns, spreads, powers = [whole], [error], []
        for place, line in enumerate(lines):
            (_, per_p, per_q), carried = self._lines[line]
            floor = 0.05 * self._response.usual_flow
            patterns += [per_p, per_q]
            spreads += [
                error / 2 * np.hypot(*carried) + floor,
                error * (abs(carried[1]) + abs(carried[0]) / 2) + floor,
            ]
            powers.append((carried[0], *(float(n == 2 * place) for n in range(2 * len(lines)))))
        means = (1.0, *[0.0] * (len(patterns) - 1))
        return Cause(kind, prior, tuple(patterns), means, tuple(spreads), lines, powers=tuple(powers))

    def _of_bus(self, bus: int) -> Iterator[Cause]:
        network, response = self._network, self._response
        per_p, per_q = self._buses[bus]
        holds, usual = response.holds_voltage[bus], response.usual_flow
        output, load = network.generation.real[bus], network.load[bus]
        if output > 0:
            # A unit that held the voltage lets go of it. One that did not takes its Q with it.
            reactive = 0.02 if holds else abs(network.generation.imag[bus]) + 0.1 * output
            units = (network.generation.real > 0).sum()
            yield from self._loss("generator_trip", _UNITS, units, bus, -output * per_p, reactive, output)
        if load.real > 0:
            whole = load.real * per_p + load.imag * per_q * (not holds)
            reactive = 0.002 if holds else 0.1 * abs(load)
            yield from self._loss(
                "load_loss", _LOADS, (network.load.real > 0).sum(), bus, whole, reactive, -load.real
            )
        if holds:
            yield Cause(
                ROUTINE, self._chance * _SET_POINTS / response.holds_voltage.sum(), (per_q,), (0,), (0.01,)
            )
        else:
            prior = self._chance * _REACTIVE * self._bank_weights[bus] / self._bank_weights.sum()
            yield Cause("reactive_step", prior, (per_q,), (0,), (usual / 2,), bus=bus, powers=((1.0,),))

    def _loss(
        self,
        kind: str,
        share: float,
        places: int,
        bus: int,
        whole: FloatArray,
        reactive: float,
        shortfall: float,
    ) -> Iterator[Cause]:
        prior, patterns = self._chance * share / places, (whole, self._buses[bus][1])
        loss = Cause(
            kind, prior, patterns, (1, 0), (_SIZE_ERROR, reactive), bus=bus, powers=((abs(shortfall), 0),)
        )
        loss = replace(loss, least_size=_LEAST_LOSS, shortfall=shortfall)
        yield loss
        yield replace(loss, prior=prior * _PARTIAL, means=(0.5, 0), spreads=(_SIZE_ERROR / 2, reactive / 2))
        yield replace(
            loss,
            kind=ROUTINE,
            prior=prior * _POWER_RETURNS,
            patterns=(-whole, patterns[1]),
            shortfall=-shortfall,
        )
        yield Cause(ROUTINE, _MOVES / places, (whole,), (0,), (self._ramp,))

    def _splits(self, bus: int) -> Iterator[Cause]:
        """The few ways of splitting a bus that fit best. One can look very like the opening of one of its lines."""
        network, floor = self._network, 0.05 * self._response.usual_flow
        lines = np.array(
            [line for line in network.branches_at([bus]).tolist() if network.in_service[line]], int
        )
        if len(lines) < 4:  # Each half has at least two.
            return
        ways = (way for size in range(2, len(lines) - 1) for way in combinations(range(len(lines)), size))
        halves = np.array([np.isin(np.arange(len(lines)), way) for way in islice(ways, _MOST_SPLITS)])
        # Cutting part of the grid off is a loss of load or generation, and no split.
        halves = halves[network.stay_joined(bus, lines, halves)]
        if not len(halves):
            return
        patterns, carried = self._response.split_patterns(bus, lines, halves)
        scale = self._noise + 0.1 * abs(self._change)
        misfit = np.nansum(((patterns[:, 0] - self._change) / scale) ** 2, axis=1)
        prior = self._chance * _SPLITS / (self._circuits >= 4).sum() / len(halves)
        for best in np.argsort(misfit, kind="stable")[:_SPLITS_WEIGHED]:
            size = np.hypot(*carried[best])
            spreads = (_SIZE_ERROR, _SIZE_ERROR / 2 * size + floor, _SIZE_ERROR * size + floor)
            half = tuple(lines[halves[best]].tolist())
            yield Cause("disturbance", prior, tuple(patterns[best]), (1, 0, 0), spreads, bus=bus, half=half)

    def _of_substation(self, bus: int) -> Cause:
        """Any rearrangement of the flows through a bus, which the model cannot express."""
        network, floor = self._network, 0.05 * self._response.usual_flow
        lines = [
            line
            for line in network.branches_at([bus]).tolist()
            if network.in_service[line] and not network.bridges[line]
        ]
        patterns, spreads = [], []
        for line in lines:
            (_, per_p, per_q), carried = self._lines[line]
            patterns += [per_p, per_q]
            spreads += [0.7 * np.hypot(*carried) + floor, 0.3 * np.hypot(*carried) + floor]
        prior = self._chance * _SUBSTATIONS / network.bus_count
        return Cause("disturbance", prior, tuple(patterns), (0,) * len(spreads), tuple(spreads), bus=bus)

    def _of_sensor(self, sensor: int) -> Iterator[Cause]:
        """It may be wrong in its gain, in each terminal's gain, in each channel, or in one terminal or channel."""
        meters, count = self._meters, self._meters.sensor.max() + 1
        own = np.flatnonzero((meters.sensor == sensor) & ~np.isnan(self._change))
        sizes = np.where(
            meters.is_power, meters.apparent(self._before) + 0.01 * self._response.usual_flow, 1.0
        )
        alone = {n: sizes[n] * (np.arange(len(sizes)) == n) for n in own.tolist()}
        power = [n for n in alone if meters.is_power[n]]
        terminals = [
            self._before * (meters.terminal == t) * ~np.isnan(self._change)
            for t in np.unique(meters.terminal[power])
        ]
        ways = [
            [[sum(terminals)]],
            [terminals],
            [[alone[n] for n in power]],
            [[t] for t in terminals],
            [[p] for p in alone.values()],
        ]
        for way in ways if power else ():
            prior = self._chance * _SENSORS / count / len(ways) / len(way)
            for patterns in way:
                rank = len(patterns)
                yield Cause(
                    "bad_data", prior, tuple(patterns), (0,) * rank, (_SENSOR_ERROR,) * rank, sensor=sensor
                )
        # Deadbands, rounding and taps that feed the bus move a sensor by a few parts in a thousand.
        yield Cause(ORDINARY, _MOVES / count, tuple(alone.values()), (0,) * len(own), (0.003,) * len(own))


def _in_main_island(network: Network) -> BoolArray:
    return network.island == np.bincount(network.island).argmax()
