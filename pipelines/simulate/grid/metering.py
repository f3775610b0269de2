"""What the sensors measure of a plan."""

from dataclasses import dataclass

import numpy as np

from ....udfs.arrays import BoolArray, ComplexArray
from ....warehouse import GridhouseError
from .incidents import SENSOR_ERRORS
from .plan import Plan


@dataclass(frozen=True)
class Scans:
    """A row per tick and a column per terminal."""

    ticks: range
    power: ComplexArray  # In MW and Mvar.
    voltage: ComplexArray
    arrives: BoolArray  # False where the row is lost on its way.


class Meters:
    """One for each end of a branch at a sensor's bus, in order of bus and branch."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        network, scenario, sensors = plan.network, plan.scenario, plan.sensor_buses()
        ends = np.column_stack([network.from_bus, network.to_bus])
        branch, side = np.nonzero(np.isin(ends, sensors))
        order = np.lexsort((branch, ends[branch, side]))
        self.branch, self._side = branch[order], side[order]
        self.bus = ends[self.branch, self._side]

        def among(stream: int, share: float) -> BoolArray:
            drawn = np.random.default_rng([scenario.seed, stream]).permutation(sensors)
            return np.isin(self.bus, drawn[: round(share * len(sensors))])

        self.is_p_only = among(3, scenario.p_only)
        self.is_rtu = among(13, scenario.rtus)
        self.is_slow = among(13, scenario.rtus * scenario.slow_rtus)
        phases = np.random.default_rng([scenario.seed, 14]).random(network.bus_count)
        self.phase = phases[self.bus] * self.is_rtu  # How long after the tick it scans, in steps.

    def scan(self, ticks: range) -> Scans:
        """Any split of the ticks gives the same scans."""
        plan, scenario = self.plan, self.plan.scenario
        power, voltage = np.empty((2, len(ticks), len(self.bus)), complex)
        arrives = np.empty(power.shape, bool)
        for row, tick in enumerate(ticks):
            measured = self._measure(tick, tick)
            # An RTU that scans late in the step already sees what the others will at the next tick.
            sees_next = self.phase >= 1 - plan.lead(tick + 1)
            if sees_next.any():
                early = self._measure(tick, tick + 1)
                measured = [np.where(sees_next, new, old) for new, old in zip(early, measured, strict=True)]
            power[row], voltage[row], chance = measured
            arrives[row] = chance >= scenario.lost_rows
        return Scans(ticks, power, voltage, arrives)

    def _measure(self, tick: int, state_tick: int) -> list[np.ndarray]:
        """Power, voltage and a draw for row loss, with the noise of `tick` and the grid of `state_tick`."""
        plan, network, scenario = self.plan, self.plan.network, self.plan.scenario
        flow, solved = plan.solve(state_tick, plan.at(state_tick))
        if solved is None:
            raise GridhouseError(
                f"The power flow of tick {state_tick} does not converge. Lower load_swing, bus_noise or ramps, "
                "or pass --set reactive_limits=false."
            )
        random = np.random.default_rng([scenario.seed, 4, tick])
        exact = flow.metered(solved, self.branch, self._side) * network.base_mva
        noise = random.normal(0, scenario.meter_noise, (2, len(self.bus)))
        power = self._falsified(state_tick, exact + abs(exact) * (noise[0] + 1j * noise[1]))
        noise = random.normal(0, scenario.meter_noise / 10, (2, network.bus_count))[:, self.bus]
        voltage = solved[flow.ends[self.branch, self._side]] * (1 + noise[0] + 1j * noise[1])
        return [power, voltage, random.random(len(self.bus))]

    def _falsified(self, tick: int, power: ComplexArray) -> ComplexArray:
        """A sensor in error reads 10 to 50% off: each channel its own way, or, if falsified, all alike."""
        for incident in self.plan.at(tick):
            if incident.cause in SENSOR_ERRORS:
                random = np.random.default_rng([self.plan.scenario.seed, 5, incident.first])
                own = self.bus == incident.bus
                count = own.sum() if incident.cause == "bad_data" else 1
                power[own] *= 1 + random.uniform(0.1, 0.5, count) * random.choice([-1, 1], count)
        return power
