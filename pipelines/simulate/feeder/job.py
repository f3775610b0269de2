"""A simulated radial feeder with an inverter on each lateral, recorded as COMTRADE.

Each state is a phasor solution with loads and inverters as current sources, and phases uncoupled.
An event moves the waveform from one state to another with a first-order lag. There are no line transients.
"""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ....udfs.arrays import ComplexArray
from ....udfs.waveforms.layout import Samples
from ....warehouse import Folder, Warehouse
from ...common.settings import require
from .comtrade_writer import Input, write_comtrade

Event = Literal["attack", "fault", "sag", "swell", "interruption", "quiet"]

_PHASE_VOLTS = 2_771.0  # Line to neutral, on a 4.8 kV feeder.
_SEGMENT_OHMS = 0.15 + 0.3j  # Between neighbouring sensors.
_ROTATION = np.exp(-2j * np.pi * np.arange(3) / 3)
_HARMONICS = {3: 0.4, 5: 1.0, 7: 0.6}  # Each order's size, relative to the fifth.
_LAG_S = 0.0005  # The time constant with which an event sets in and dies away.
_BLOCK_SAMPLES = 16_384  # Made at a time, so that memory does not grow with the record.
# The range of the source's voltage during each kind of event.
_SOURCE_PU = {"sag": (0.4, 0.8), "swell": (1.15, 1.3), "interruption": (0.0, 0.0)}


@dataclass(frozen=True)
class Scenario:
    events: tuple[Event, ...] = ("attack", "attack", "attack", "fault", "sag", "quiet")
    laterals: int = 5
    start: str = "2026-01-05T00:00:00Z"
    spacing_s: float = 3_600.0  # Between the records' starts.
    duration_s: float = 0.4
    rate_hz: float = 20_000.0
    frequency_hz: float = 60.0
    drift_hz: float = 0.0  # By how much the frequency rises over a record.
    noise: float = 0.002  # Its standard deviation, as a share of each channel's peak.
    harmonics: float = 0.01  # The fifth, as a share of the fundamental. The third and seventh are smaller.
    seed: int = 0

    def __post_init__(self) -> None:
        require(bool(self.events), "Setting events needs at least one kind, such as attack or quiet.")
        require(1 <= self.laterals <= 200, "Setting laterals must be from 1 to 200.")
        require(45 <= self.frequency_hz <= 65, "Setting frequency_hz must be from 45 to 65.")
        require(self.rate_hz >= 8 * self.frequency_hz, "Setting rate_hz must give 8 samples a cycle or more.")
        require(self.duration_s >= 0.1, "Setting duration_s must be at least 0.1.")
        for name in ("noise", "harmonics", "seed", "spacing_s"):
            require(getattr(self, name) >= 0, f"Setting {name} must be 0 or more.")


class FeederFiles(NamedTuple):
    feeder: Path
    records: Path  # A folder.
    labels: Path


class _Sensor(NamedTuple):
    sensor_id: str
    parent: int | None
    section: str


@dataclass(frozen=True)
class _Plan:
    """Phasors of every channel, before and during the event."""

    before: ComplexArray
    during: ComplexArray
    onset_s: float
    end_s: float
    location: str


def simulate_feeder(folder: Folder, scenario: Scenario) -> FeederFiles:
    folder = Path(folder)
    start = Warehouse(folder).moment(scenario.start)
    files = FeederFiles(folder / "feeder.csv", folder / "records", folder / "labels.csv")
    files.records.mkdir(parents=True, exist_ok=True)
    sensors = _sensors(scenario.laterals)
    labels = []
    for number, event in enumerate(scenario.events):
        random = np.random.default_rng([scenario.seed, number])
        plan = _plan(sensors, event, scenario, random)
        record_id, at = f"simulated-{number + 1:02}", start + timedelta(seconds=number * scenario.spacing_s)
        _record(files.records / f"{record_id}.cfg", sensors, plan, at, scenario, random)
        if event != "quiet":
            times = ((at + timedelta(seconds=s)).isoformat() for s in (plan.onset_s, plan.end_s))
            labels.append([record_id, *times, "disturbance" if event == "attack" else event, plan.location])
    places = (
        [s.sensor_id, "" if s.parent is None else sensors[s.parent].sensor_id, s.section] for s in sensors
    )
    _write_csv(files.feeder, ["sensor_id", "parent_sensor_id", "section"], places)
    _write_csv(files.labels, ["record_id", "started_at", "ended_at", "kind", "location"], labels)
    return files


def _sensors(laterals: int) -> list[_Sensor]:
    sensors = [_Sensor("head", None, "trunk"), _Sensor("mid", 0, "trunk")]
    for number in range(1, laterals + 1):
        section = f"lateral-{number}"
        sensors.append(_Sensor(f"tap-{number}", int(number > laterals // 2), section))
        sensors.append(_Sensor(f"inverter-{number}", len(sensors) - 1, section))
    return sensors


def _plan(sensors: Sequence[_Sensor], event: Event, scenario: Scenario, random: np.random.Generator) -> _Plan:
    shape = (len(sensors), 3)
    inverters = [index for index, sensor in enumerate(sensors) if sensor.sensor_id.startswith("inverter")]
    # Amperes drawn just beyond each sensor. More laterals share the same load.
    size = 5 / max(scenario.laterals, 5)
    drawn = (
        size
        * random.uniform(12, 25, (len(sensors), 1))
        * random.uniform(0.9, 1.1, shape)
        * np.exp(-0.35j)
        * _ROTATION
    )
    drawn[inverters] = -size * random.uniform(4, 7, (len(inverters), 1)) * _ROTATION
    source = (_PHASE_VOLTS * _ROTATION).astype(np.complex128)
    before, changed, location = _solve(sensors, source, drawn), drawn.copy(), "upstream"
    phases = random.permutation(3)[: random.integers(1, 4)]
    if event == "attack":
        # A falsified current sensor makes the controller deliver another size and angle.
        target = random.choice(inverters)
        changed[target] *= (1 + random.choice([-1, 1]) * random.uniform(0.3, 0.7)) * np.exp(
            1j * random.uniform(-0.4, 0.4)
        )
        location = sensors[target].section
    elif event == "fault":
        target = random.choice([index for index in range(1, len(sensors)) if index not in inverters])
        ohms = len(_path(sensors, target)) * _SEGMENT_OHMS + random.uniform(0.2, 0.8)
        changed[target, phases] += source[phases] / ohms
        location = sensors[target].section
    elif event != "quiet":
        factors = np.ones(3)
        factors[slice(None) if event == "interruption" else phases] = random.uniform(*_SOURCE_PU[event])
        source *= factors
        changed *= factors
    onset_s = round(scenario.duration_s * random.uniform(0.35, 0.45), 6)
    return _Plan(
        before, _solve(sensors, source, changed), onset_s, onset_s + 0.3 * scenario.duration_s, location
    )


def _path(sensors: Sequence[_Sensor], sensor: int | None) -> list[int]:
    return [] if sensor is None else [sensor, *_path(sensors, sensors[sensor].parent)]


def _solve(sensors: Sequence[_Sensor], source: ComplexArray, drawn: ComplexArray) -> ComplexArray:
    """Each sensor's three currents, then its three voltages."""
    feeds = np.zeros((len(sensors), len(sensors)))
    for sensor in range(len(sensors)):
        feeds[_path(sensors, sensor), sensor] = 1
    currents = feeds @ drawn
    return np.hstack([currents, source - _SEGMENT_OHMS * feeds.T @ currents]).ravel()


def _record(
    path: Path,
    sensors: Sequence[_Sensor],
    plan: _Plan,
    start: datetime,
    scenario: Scenario,
    random: np.random.Generator,
) -> None:
    headroom = np.sqrt(2) * (1.05 + 2 * scenario.harmonics + 6 * scenario.noise)
    peaks = iter(headroom * np.maximum(np.abs(plan.before), np.abs(plan.during)))
    inputs = [
        Input(s.sensor_id, unit, phase, next(peaks)) for s in sensors for unit in "AV" for phase in "ABC"
    ]
    write_comtrade(
        path,
        inputs,
        _blocks(plan, scenario, random),
        start,
        scenario.rate_hz,
        round(scenario.frequency_hz, -1),
    )


def _blocks(plan: _Plan, scenario: Scenario, random: np.random.Generator) -> Iterator[Samples]:
    orders = np.array([1, *_HARMONICS])
    sizes = np.array([1, *(scenario.harmonics * share for share in _HARMONICS.values())])

    def spectrum(phasors: ComplexArray) -> ComplexArray:
        return (
            np.sqrt(2) * np.abs(phasors)[:, None] * sizes * np.exp(1j * np.outer(np.angle(phasors), orders))
        )

    before, during = spectrum(plan.before), spectrum(plan.during)
    # A fault's own current is a clean sinusoid: the loads' harmonics do not grow with it.
    during[:, 1:] = before[:, 1:] * np.minimum(np.abs(plan.during / plan.before), 1)[:, None]
    weights = np.hstack([before, during - before])
    weights = np.hstack([weights.real, -weights.imag]).astype(np.float32)
    noise = (scenario.noise * np.abs(before[:, :1])).astype(np.float32)
    count, first_turn = round(scenario.duration_s * scenario.rate_hz), random.uniform()
    for first in range(0, count, _BLOCK_SAMPLES):
        seconds = np.arange(first, min(first + _BLOCK_SAMPLES, count)) / scenario.rate_hz
        turns = first_turn + seconds * (
            scenario.frequency_hz + scenario.drift_hz * seconds / scenario.duration_s / 2
        )
        risen, fallen = (
            -np.expm1(-np.clip((seconds - at) / _LAG_S, 0, 50)) for at in (plan.onset_s, plan.end_s)
        )
        carriers = np.exp(2j * np.pi * np.outer(orders, turns))
        carriers = np.vstack([carriers, carriers * (risen - fallen)])
        clean = weights @ np.vstack([np.real(carriers), np.imag(carriers)]).astype(np.float32)
        yield np.add(clean, noise * random.standard_normal(clean.shape, np.float32), dtype=np.float32)


def _write_csv(path: Path, header: list[str], rows: Iterable[list[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header, *rows])
