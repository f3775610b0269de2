"""A linearised swing model: classical machines with governors, joined by the DC network.

Each state of the grid has its AC power flow, and the swings are deviations from that. Powers are per unit.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, signal, sparse
from scipy.sparse.linalg import splu

from ....udfs.arrays import ComplexArray, FloatArray, IntArray
from ....udfs.grid.network import Network
from ....udfs.grid.power_flow import AcFlow
from ....warehouse import GridhouseError
from .scenario import Places, Scenario

# Textbook values, on each machine's own rating.
_RATING_PER_OUTPUT = 1.25
_INERTIA_S = 5.0
_TRANSIENT_REACTANCE = 0.3
_DROOP = 0.05
_GOVERNOR_S = 5.0
_PROMPT_RESPONSE = 6.0  # Power per speed, from load relief and the turbine's first stage.
_DAMPER = 5.0  # Power per slip against the other machines. With the above, swings at 1 Hz are damped by 9%.
_LOAD_MEMORY_S = 5.0  # The time constant with which each load wanders.


class GridState:
    """One set of lines and units. Its `matrix` moves the rotor angles, the speeds and the turbines' powers."""

    def __init__(self, network: Network, units: IntArray, rating: FloatArray, speed: float, hz: int) -> None:
        self.flow, self.units, self.rating, self.speed, self._hz = AcFlow(network), units, rating, speed, hz
        voltage = self.flow.solve()
        if voltage is None:
            raise GridhouseError("The power flow fails after a trip. Set line_trip_s or unit_trip_s to 0.")
        self.voltage = voltage
        self._coupling = rating / _TRANSIENT_REACTANCE
        to_ground = np.full(network.bus_count, 1e-9)  # Keeps an island with no machine solvable.
        to_ground[units] += self._coupling
        ends = (network.from_bus, network.to_bus)
        links = sparse.coo_array(
            (network.susceptance * network.in_service, ends), shape=(len(to_ground),) * 2
        )
        links = links + links.T
        self._factors = splu(sparse.csc_array(sparse.diags_array(links.sum(axis=1) + to_ground) - links))
        at_units = np.zeros((network.bus_count, len(units)))
        at_units[units, np.arange(len(units))] = self._coupling
        self._angles_per_rotor = self._factors.solve(at_units)

    @property
    def equilibrium(self) -> FloatArray:
        output = self.flow.network.generation.real[self.units]
        rotors = np.angle(self.voltage[self.units]) + output / self._coupling
        return np.array([rotors, np.full(len(rotors), self.speed), -self.speed * self.rating / _DROOP])

    @property
    def matrix(self) -> FloatArray:
        one, none = np.eye(len(self.units)), np.zeros((len(self.units),) * 2)
        stiffness = self._coupling[:, None] * (one - self._angles_per_rotor[self.units])
        damping = _PROMPT_RESPONSE * one + _DAMPER * (one - self.rating / self.rating.sum())
        inertia = 2 * _INERTIA_S * self.rating[:, None]
        return np.block(
            [
                [none, 2 * np.pi * self._hz * one, none],
                [-stiffness / inertia, -damping / (2 * _INERTIA_S), one / inertia],
                [none, -one * self.rating / _DROOP / _GOVERNOR_S, -one / _GOVERNOR_S],
            ]
        )

    def step_matrices(self, step_s: float) -> tuple[FloatArray, FloatArray]:
        """The next state from this one, and from a power on each shaft that lasts the step."""
        count = len(self.units)
        extended = np.zeros((4 * count, 4 * count))
        extended[: 3 * count, : 3 * count] = self.matrix
        extended[count : 2 * count, 3 * count :] = np.diag(1 / (2 * _INERTIA_S * self.rating))
        stepped = np.asarray(linalg.expm(extended * step_s))[: 3 * count]
        return stepped[:, : 3 * count], stepped[:, 3 * count :]

    def shaft_powers(self, injections: FloatArray) -> FloatArray:
        """How the machines first share what is injected at the buses."""
        return injections @ self._angles_per_rotor

    def bus_angles(self, rotors: FloatArray, injections: FloatArray) -> FloatArray:
        return rotors @ self._angles_per_rotor.T + self._factors.solve(injections.T).T

    def without_line(self, branch: int) -> "GridState":
        return GridState(self.flow.network.without(branch), self.units, self.rating, self.speed, self._hz)

    def without_unit(self, bus: int) -> "GridState":
        """The other units make up the loss by their ratings, at a lower speed."""
        network, remains = self.flow.network, self.units != bus
        units, rating = self.units[remains], self.rating[remains]
        generation, setpoint = network.generation.copy(), network.setpoint.copy()
        share = generation[bus].real / rating.sum()
        generation[units] += share * rating
        generation[bus], setpoint[bus] = 0, np.nan
        speed = self.speed - share / (1 / _DROOP + _PROMPT_RESPONSE)
        return GridState(
            replace(network, generation=generation, setpoint=setpoint), units, rating, speed, self._hz
        )


def swing(
    network: Network, scenario: Scenario, places: Places, random: np.random.Generator
) -> Iterator[tuple[AcFlow, ComplexArray]]:
    """For each second, the grid as it then is, and its bus voltages at each frame."""
    rating = _RATING_PER_OUTPUT * network.generation.real[places.units]
    state = GridState(network, places.units, rating, 0.0, scenario.nominal_hz)
    advance, push = state.step_matrices(1 / scenario.rate)
    deviation, drift_rad = np.zeros(3 * len(rating)), 0.0
    loads = _load_changes(network, scenario, random)
    for second, injections in zip(range(scenario.seconds), loads, strict=False):
        before = state
        if second and second == scenario.line_trip_s:
            state = state.without_line(places.tripped_line)
        if second and second == scenario.unit_trip_s:
            state = state.without_unit(places.tripped_unit)
        if state is not before:
            absolute = (deviation.reshape(3, -1) + before.equilibrium)[:, np.isin(before.units, state.units)]
            deviation = (absolute - state.equilibrium).ravel()
            advance, push = state.step_matrices(1 / scenario.rate)
        within_s = np.arange(scenario.rate) / scenario.rate
        powers = state.shaft_powers(injections)
        powers[:, state.units == places.oscillating_unit] += (
            _forcing_mw(scenario, second + within_s)[:, None] / network.base_mva
        )
        rotors = np.empty_like(powers)
        for frame, power in enumerate(powers):
            rotors[frame] = deviation[: len(state.units)]
            deviation = advance @ deviation + push @ power
        drift_rad_per_s = 2 * np.pi * scenario.nominal_hz * state.speed
        angles = state.bus_angles(rotors, injections) + (drift_rad + drift_rad_per_s * within_s)[:, None]
        drift_rad += drift_rad_per_s
        yield state.flow, state.voltage * np.exp(1j * angles)


def _forcing_mw(scenario: Scenario, times_s: FloatArray) -> FloatArray:
    since_s = times_s - scenario.oscillation_s
    is_on = (since_s >= 0) & (since_s < scenario.oscillation_lasts_s) & (scenario.oscillation_s > 0)
    return is_on * scenario.oscillation_mw * np.sin(2 * np.pi * scenario.oscillation_hz * since_s)


def _load_changes(network: Network, scenario: Scenario, random: np.random.Generator) -> Iterator[FloatArray]:
    """For each second, how far each load has wandered at each frame (an Ornstein-Uhlenbeck process)."""
    kept = np.exp(-1 / (scenario.rate * _LOAD_MEMORY_S))
    memory = np.zeros((1, network.bus_count))
    while True:
        kicks = random.standard_normal((scenario.rate, network.bus_count))
        wander, memory = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], kicks, axis=0, zi=memory)
        yield np.asarray(wander) * scenario.load_noise * network.load.real
