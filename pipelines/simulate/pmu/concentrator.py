"""The simulated PMUs, and the frames in which their concentrator sends what they measure."""

import numpy as np

from ....udfs.arrays import ComplexArray, FloatArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow
from ...common.c37118.configuration import Configuration, Phasor, Station
from ...common.c37118.frames import LONGEST_FRAME, Kind, build_frame
from ...common.settings import require
from .scenario import Places, Scenario

IDCODE = 1
_FREQUENCY_NOISE_HZ = 0.0005
_LONGEST_NAME = 16  # Bytes that CFG-2 has for a station's name.


class Concentrator:
    """Each PMU gives its bus's positive-sequence voltage, and the current of each branch there."""

    def __init__(self, network: Network, base_kv: FloatArray, scenario: Scenario, places: Places) -> None:
        self._scenario, self._buses = scenario, places.sensors
        self.channels: list[tuple[str, str, str]] = []  # Each phasor's name, bus and branch.
        stations, branches, units = [], [], []
        for number, bus in enumerate(places.sensors, 1):
            name, own = f"Bus {network.bus_ids[bus]}", network.branches_at([bus])
            name = name if len(name.encode()) <= _LONGEST_NAME else f"PMU {number}"
            phasors = (Phasor("V1", False), *(Phasor(f"I1 line {branch + 1}", True) for branch in own))
            stations.append(Station(name, number, phasors, scenario.nominal_hz))
            branch_ids = ["", *(network.branch_ids[branch] for branch in own)]
            self.channels += [
                (f"{name}:{phasor.name}", network.bus_ids[bus], branch_id)
                for phasor, branch_id in zip(phasors, branch_ids, strict=True)
            ]
            branches += [-1, *own]
            volts = 1e3 * base_kv[bus] / np.sqrt(3)
            units += [volts, *[1e6 * network.base_mva / 3 / volts] * len(own)]
        self.configuration = Configuration(IDCODE, tuple(stations), scenario.rate)
        require(self.configuration.frame_bytes <= LONGEST_FRAME, "One frame cannot hold so many --sensors.")
        self._phasor_counts = [len(station.phasors) for station in stations]
        self._branches, self._units = np.array(branches), np.array(units)
        self._phasor_buses = np.repeat(places.sensors, self._phasor_counts)
        self._last_voltage: ComplexArray | None = None
        self._last_hz = np.full((1, len(stations)), scenario.nominal_hz)

    def frames(self, second: int, flow: AcFlow, voltage: ComplexArray, random: np.random.Generator) -> bytes:
        """One second's data frames, from the bus voltages at each."""
        phasors = self._phasors(flow, voltage)
        phasors *= 1 + self._scenario.meter_noise * (random.standard_normal((*phasors.shape, 2)) @ [1, 1j])
        frequency, rocof = self._frequencies(voltage[:, self._buses], random)
        polar = np.stack([abs(phasors), np.angle(phasors)], axis=2).reshape(len(voltage), -1)
        blocks = []
        for number, own in enumerate(np.split(polar, 2 * np.cumsum(self._phasor_counts)[:-1], axis=1)):
            values = np.column_stack([own, frequency[:, number], rocof[:, number]]).astype(">f4")
            blocks += [np.zeros((len(voltage), 2), np.uint8), values.view(np.uint8)]  # STAT says all is well.
        step = self.configuration.time_base / self._scenario.rate
        return b"".join(
            build_frame(Kind.DATA, IDCODE, body.tobytes(), second, round(frame * step))
            for frame, body in enumerate(np.hstack(blocks))
        )

    def _phasors(self, flow: AcFlow, voltage: ComplexArray) -> ComplexArray:
        branches = self._branches
        side = (flow.ends[branches, 1] == self._phasor_buses).astype(int)
        currents = (voltage[:, flow.ends[branches]] * flow.admittances[branches, side]).sum(axis=2)
        currents *= flow.network.in_service[branches]
        return np.where(branches < 0, voltage[:, self._phasor_buses], currents) * self._units

    def _frequencies(
        self, voltage: ComplexArray, random: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """From the change in angle, as a PMU takes it, so frequency leaps when a breaker opens."""
        rate = self._scenario.rate
        earlier = np.vstack([voltage[:1] if self._last_voltage is None else self._last_voltage, voltage[:-1]])
        frequency = self._scenario.nominal_hz + np.angle(voltage / earlier) * rate / (2 * np.pi)
        frequency += _FREQUENCY_NOISE_HZ * random.standard_normal(frequency.shape)
        rocof = np.diff(frequency, axis=0, prepend=self._last_hz) * rate
        self._last_voltage, self._last_hz = voltage[-1:], frequency[-1:]
        return frequency, rocof
