"""A faulted line between two sources, solved in the time domain. It shares nothing with the product.

The line is a chain of coupled pi sections in phase quantities. The states are its branches' currents and its
nodes' voltages, stepped by the matrix exponential. Each pole opens at a zero of its own current.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from comtrade_files import Spec
from scipy.linalg import expm
from scipy.signal import butter, lfilter

KM, Z1, Z0 = 90.0, 4.5 + 30j, 24 + 95j  # At 50 Hz.
FARADS_1, FARADS_0 = 11e-9 * KM, 7e-9 * KM
STEP_S, SECTIONS = 1 / 16_000, 6
LINES_CSV = (
    "line_id,sensor_id,remote_sensor_id,length_km,r1_ohm,x1_ohm,r0_ohm,x0_ohm\n"
    f"Ash-Elm,Ash,Elm,{KM},{Z1.real},{Z1.imag},{Z0.real},{Z0.imag}\n"
)


def coupled(positive, zero):
    return positive * np.eye(3) + (zero - positive) / 3


@dataclass(frozen=True)
class Case:
    phases: str = "A"
    earth: bool = True
    share: float = 0.4
    ohms: float = 1.0  # To earth for one phase, between two, or in each of three.
    sources: tuple = (1 + 12j, 2 + 20j)
    load_deg: float = 10.0
    hz: float = 50.0
    onset_s: float = 0.103
    part_s: tuple = (0.07, 0.07)  # When each end's contacts part, after the onset.
    lasting_s: float = 0.3


@dataclass(frozen=True)
class Solved:
    case: Case
    places: np.ndarray
    currents: (
        np.ndarray
    )  # Branches by phases by steps. The first and last are the sources', all flowing to the far end.
    voltages: np.ndarray  # Nodes by phases by steps.
    bus_voltages: np.ndarray  # On the source's side of each breaker.
    cleared_s: tuple

    def end(self, end):
        """Three currents into the line, then three bus voltages."""
        return np.vstack([-self.currents[-1] if end else self.currents[0], self.bus_voltages[end]])

    def midway(self, backwards=False):
        """The same at the middle of the line, looking to the far end or back."""
        node = int(np.abs(self.places - 0.5).argmin())
        current = (self.currents[node] + self.currents[node + 1]) / 2
        return np.vstack([-current if backwards else current, self.voltages[node]])


def _conductances(case):
    own = np.array([phase in case.phases for phase in "ABC"], float)
    if len(case.phases) == 1:
        return np.diag(own) / case.ohms
    leg = own / (case.ohms / 2 if len(case.phases) == 2 else case.ohms)
    return np.diag(leg) - np.outer(leg, leg) / (leg.sum() + case.earth / case.ohms)


def solve(case):
    grid = np.linspace(0, 1, SECTIONS + 1)
    places = np.sort([*grid[np.abs(grid - case.share) > 1e-9], case.share])
    lengths, nodes, omega = np.diff(places), len(places), 2 * np.pi * case.hz
    series = [coupled(z, 1.3 * z) for z in case.sources]
    series[1:1] = [length * coupled(Z1, Z0) for length in lengths]
    shunts = (np.append(lengths, 0) + np.append(0, lengths)) / 2
    emfs = [180e3 * np.exp(-1j * np.radians(np.array([0, 120, 240]) + lag)) for lag in (0, case.load_deg)]
    branch = np.arange(3 * nodes + 3).reshape(-1, 3)
    node = branch.size + np.arange(3 * nodes).reshape(-1, 3)
    count = branch.size + node.size

    def matrix(is_faulted, is_open):
        """The last two states are the cosine and sine of the sources' angle."""
        forces, masses = np.zeros((count + 2, count + 2)), np.eye(count + 2)
        forces[-2, -1], forces[-1, -2] = -omega, omega
        for n, ohms in enumerate(series):
            masses[np.ix_(branch[n], branch[n])] = ohms.imag / (2 * np.pi * 50)
            forces[np.ix_(branch[n], branch[n])] = -ohms.real
        for n in range(nodes):
            masses[np.ix_(node[n], node[n])] = shunts[n] * coupled(FARADS_1, FARADS_0)
            forces[node[n], branch[n]] = forces[branch[n + 1], node[n]] = 1
            forces[node[n], branch[n + 1]] = forces[branch[n], node[n]] = -1
            if is_faulted and places[n] == case.share:
                forces[np.ix_(node[n], node[n])] = -_conductances(case)
        for rows, emf, poles in zip((branch[0], branch[-1]), (emfs[0], -emfs[1]), is_open, strict=True):
            forces[rows, -2], forces[rows, -1] = emf.real, -emf.imag
            forces[rows, rows] -= 1e8 * poles
        return np.linalg.solve(masses, forces)

    is_open, breakers = np.zeros((2, 3), bool), branch[[0, -1]]
    healthy = matrix(False, is_open)
    drive = healthy[:count, -2] - 1j * healthy[:count, -1]
    state = np.append(
        np.linalg.solve(1j * omega * np.eye(count) - healthy[:count, :count], drive).real, [1, 0]
    )
    advance, states, opened_s = expm(healthy * STEP_S), [], np.full((2, 3), np.nan)
    for step in range(round(case.lasting_s / STEP_S)):
        states.append(state)
        state, since_s = advance @ state, step * STEP_S - case.onset_s
        is_due = step + 1 == round(case.onset_s / STEP_S)
        if since_s > min(case.part_s) and not is_open.all():
            parting = ~is_open & (since_s > np.array(case.part_s))[:, None]
            parting &= state[breakers] * states[-1][breakers] <= 0
            is_open, opened_s[parting], is_due = is_open | parting, since_s, parting.any()
            state[breakers[parting]] = 0
        if is_due:
            advance = expm(matrix(True, is_open) * STEP_S)
    history = np.array(states).T
    turning = np.exp(1j * omega * STEP_S * np.arange(len(states)))
    buses = [
        (emf[:, None] * turning).real
        - ohms.real @ current
        - ohms.imag / (2 * np.pi * 50) @ np.gradient(current, STEP_S, axis=1)
        for emf, ohms, current in zip(
            emfs, (series[0], series[-1]), (history[branch[0]], -history[branch[-1]]), strict=True
        )
    ]
    cleared_s = opened_s[:, ["ABC".index(phase) for phase in case.phases]].max(axis=1)
    return Solved(case, places, history[branch], history[node], np.array(buses), tuple(cleared_s))


def through_saturating_ct(samples, knee):
    """The core holds `knee` times the flux of the symmetrical fault current, and passes nothing beyond that."""
    result = samples.copy()
    most = knee * np.ptp(samples[:3], axis=1).max() / 2 / (2 * np.pi * 50 * STEP_S)
    for row in result[:3]:
        flux = 0.0
        for n, amperes in enumerate(row.tolist()):
            row[n] = passed = min(max(flux + amperes, -most), most) - flux
            flux += passed
    return result


def recorded(samples, every=4, seed=0):
    """Seconds and samples, after an anti-aliasing filter, with 0.05% noise."""
    lead = samples[:, : round(0.02 / STEP_S)]  # So that the filter has settled by the first sample.
    filtered = lfilter(*butter(2, 0.7 / every), np.hstack([lead, samples]))[:, lead.shape[1] :: every]
    noise = (
        5e-4
        * np.abs(lead).max(axis=1, keepdims=True)
        * np.random.default_rng(seed).standard_normal(filtered.shape)
    )
    return np.arange(filtered.shape[1]) * every * STEP_S, (filtered + noise).astype(np.float32)


def write_record(path, bay, start, seconds, samples, signals=None, names="IA IB IC VA VB VC"):
    """A COMTRADE record. `signals` gives each status channel's name and its states."""
    signals = signals or {}
    spec = Spec(
        samples.T.tolist(),
        np.array(list(signals.values())).T.tolist() or None,
        revision=2013,
        data_type="FLOAT32",
        rates=[(round(1 / seconds[1]), len(seconds))],
        names=names.split(),
        unit="",
        gain=1.0,
        station=bay,
        start=f"{datetime(2026, 3, 2) + timedelta(seconds=start):%d/%m/%Y,%H:%M:%S.%f}",
        status_names=list(signals),
    )
    return spec.write(path)
