"""Running a scenario, and writing its capture with the files that go with it."""

import csv
import tempfile
from dataclasses import dataclass
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....udfs.arrays import FloatArray
from ....udfs.grid.network import Network
from ....warehouse import Folder, Warehouse, connect
from ....warehouse.grids import StoredGrids
from ....warehouse.snapshot import Snapshot
from ...common.c37118.configuration import configuration_frames
from ...common.c37118.frames import Kind
from ...common.drafts import written_whole
from ...common.printing import Readable
from ...common.progress import track
from ...common.settings import build_settings, require
from ...ingest import ingest
from .concentrator import Concentrator
from .scenario import Places, Scenario, choose_places
from .swing import swing

_SAMPLE_GRID = "case_ACTIVSg200.m"
_UNKNOWN_BASE_KV = 100.0  # For a bus whose model gives no voltage, since frames are in volts.
_MOST_CFG_2_PHASORS = 1000  # With their stations, so many surely fit one frame.


class Happening(NamedTuple):
    at_s: int
    until_s: int | None
    kind: str
    branch_id: str
    bus_id: str
    words: str


@dataclass(frozen=True)
class SimulatedPmus(Readable):
    capture: Path
    channels: Path
    labels: Path
    grid: Path | None  # The sample grid, if the warehouse had none.
    scenario: Scenario
    happenings: list[Happening]

    @property
    def story(self) -> str:
        lines = [
            f"{self.scenario.seconds:,} s of simulated PMU data, at {self.scenario.rate} frames a second."
        ]
        return "\n".join([*lines, *(f"  {item.at_s:>4} s  {item.words}" for item in self.happenings)])

    def __str__(self) -> str:
        steps = [f"grid {self.grid}"] * bool(self.grid)
        steps += [f"readings {self.capture} --channels {self.channels}", f"labels {self.labels}"]
        loading = "".join(f"\n  gridhouse ingest {step}" for step in steps)
        return f"{self.story}\nLoad it into a trial warehouse{'' if self.grid else ' with the same grid'}:{loading}"


def simulate_pmu(warehouse: Folder, folder: Folder, **settings: Any) -> SimulatedPmus:
    """Simulate PMUs on the warehouse's grid, or else on a sample grid. The warehouse is not changed."""
    scenario, folder = build_settings(Scenario, settings, "simulate pmu"), Path(folder)
    if _has_grid(warehouse):
        return _simulate(Warehouse.open(warehouse), folder, scenario, None)
    with written_whole(folder / _SAMPLE_GRID) as draft:
        draft.write_bytes((files("gridhouse.data") / _SAMPLE_GRID).read_bytes())
    with tempfile.TemporaryDirectory() as scratch:
        ingest(scratch, "grid", folder / _SAMPLE_GRID)
        return _simulate(Warehouse.open(scratch), folder, scenario, folder / _SAMPLE_GRID)


def _has_grid(warehouse: Folder) -> bool:
    is_there = Path(warehouse).is_dir() and any(Path(warehouse).iterdir())
    return is_there and bool(Snapshot.latest(Warehouse.open(warehouse)).files("grid_snapshots"))


def _simulate(house: Warehouse, folder: Path, scenario: Scenario, grid: Path | None) -> SimulatedPmus:
    start = house.moment(scenario.start).replace(microsecond=0)
    require(1970 <= start.year < 2106, "start must lie between 1970 and 2105, as the protocol's times do.")
    network, base_kv = _model(house)
    places, random = choose_places(network, scenario), np.random.default_rng(scenario.seed)
    concentrator = Concentrator(network, base_kv, scenario, places)
    paths = [folder / name for name in ("pmus.c37", "channels.csv", "labels.csv")]
    made = SimulatedPmus(paths[0], paths[1], paths[2], grid, scenario, _happenings(network, scenario, places))
    kind = Kind.CFG_2 if len(concentrator.channels) <= _MOST_CFG_2_PHASORS else Kind.CFG_3
    seconds = track(swing(network, scenario, places, random), "Simulating swings", scenario.seconds)
    with written_whole(made.capture) as draft, draft.open("wb") as file:
        file.write(configuration_frames(concentrator.configuration, kind))
        for second, (flow, voltage) in enumerate(seconds, int(start.timestamp())):
            file.write(concentrator.frames(second, flow, voltage, random))
    _write_table(made.channels, [("channel", "bus_id", "branch_id"), *concentrator.channels])
    labels = [_label(start, item) for item in made.happenings]
    _write_table(made.labels, [("started_at", "ended_at", "kind", "branch_id", "bus_id"), *labels])
    return made


def _model(house: Warehouse) -> tuple[Network, FloatArray]:
    with connect(house.path) as db:
        network = StoredGrids(db).model()
        base_kv = dict(db.execute("select bus_id, base_kv from buses").fetchall())
    return network, np.array([base_kv[bus] or _UNKNOWN_BASE_KV for bus in network.bus_ids])


def _happenings(network: Network, scenario: Scenario, places: Places) -> list[Happening]:
    line = network.branch_ids[places.tripped_line]
    source, unit = network.bus_ids[places.oscillating_unit], network.bus_ids[places.tripped_unit]
    lost_mw = network.generation[places.tripped_unit].real * network.base_mva
    lasts_s = scenario.oscillation_lasts_s
    forced = f"The unit at bus {source} oscillates at {scenario.oscillation_hz:g} Hz for {lasts_s} s."
    planned = [
        Happening(
            scenario.line_trip_s, None, "line_outage", line, "", f"Line {line} trips, and the grid swings."
        ),
        Happening(
            scenario.oscillation_s, scenario.oscillation_s + lasts_s, "oscillation", "", source, forced
        ),
        Happening(
            scenario.unit_trip_s,
            None,
            "generator_trip",
            "",
            unit,
            f"The unit at bus {unit} trips with {lost_mw:,.0f} MW.",
        ),
    ]
    return sorted((item for item in planned if scenario.includes(item.at_s)), key=lambda item: item.at_s)


def _label(start: datetime, item: Happening) -> tuple[str, ...]:
    times = ((start + timedelta(seconds=s)).isoformat() if s else "" for s in (item.at_s, item.until_s))
    return (*times, item.kind, item.branch_id, item.bus_id)


def _write_table(path: Path, rows: list[tuple[str, ...]]) -> None:
    with written_whole(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
