"""Running a scenario and writing its files."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from ....warehouse import Folder, Warehouse, connect
from ....warehouse.grids import StoredGrids
from ....warehouse.period import to_microseconds
from ...common.drafts import written_whole
from ...common.grid_names import GridNames
from ...common.printing import Readable
from ...common.progress import track
from ...common.settings import build_settings, require_one_of
from ...common.workers import spread
from .metering import Meters
from .named_files import terminal_tags, write_named
from .plan import Plan
from .reporting import SCHEMA, Reporter
from .scenario import PROTOCOLS, Scenario

_CHUNK_TICKS = 120  # Ticks in one task, which a worker can take.


@dataclass(frozen=True)
class Simulated(Readable):
    readings: Path
    switching: Path
    labels: Path
    rows: int
    redrawn: dict[str, int]

    def __str__(self) -> str:
        redrawn = ", ".join(f"{count} that {why}" for why, count in self.redrawn.items()) or "none"
        return (
            f"{self.rows:,} simulated readings. Cases redrawn: {redrawn}.\n"
            "Load them into a trial warehouse that has the same grid:\n"
            + "\n".join(
                f"  gridhouse ingest {kind} {getattr(self, kind)}"
                for kind in ("switching", "readings", "labels")
            )
        )


def simulate_grid(
    warehouse: Folder,
    folder: Folder,
    protocol: str = "field",
    *,
    scheduler: str | None = None,
    named: bool = False,
    **settings: Any,
) -> Simulated:
    """Simulate the warehouse's current grid model into files in `folder`. The warehouse is not changed.

    With `named`, they are also written as a tag export and as logs by name, and the result points to those.
    """
    require_one_of(protocol, PROTOCOLS, "protocol")
    given = {name: value for name, value in settings.items() if value is not None}
    scenario = build_settings(Scenario, PROTOCOLS[protocol] | given, "simulate grid")
    start = Warehouse.open(warehouse).moment(scenario.start)
    with connect(warehouse) as db:
        network = StoredGrids(db).model()
        if scenario.sensor_buses or scenario.outage_branches:
            names = GridNames.of(db)
            buses, branches = (
                map(names.bus, scenario.sensor_buses),
                map(names.branch, scenario.outage_branches),
            )
            scenario = replace(scenario, sensor_buses=tuple(buses), outage_branches=tuple(branches))
        tags = terminal_tags(db) if named else None
        plan = Plan(network, scenario)
    paths = [Path(folder) / name for name in ("readings.parquet", "switching.csv", "labels.csv")]
    chunks = [
        range(first, min(first + _CHUNK_TICKS, scenario.ticks))
        for first in range(0, scenario.ticks, _CHUNK_TICKS)
    ]
    meters = Meters(plan)
    reporter = Reporter(meters, to_microseconds(start))
    scans = spread(Meters.scan, [(meters, chunk) for chunk in chunks], scheduler)
    rows = 0
    with written_whole(paths[0]) as draft, pq.ParquetWriter(draft, SCHEMA) as writer:
        for scan in track(scans, "Solving power flows", len(chunks)):
            table = reporter.rows(scan)
            writer.write_table(table)
            rows += table.num_rows
    _write_logs(plan, start, paths[1], paths[2])
    if tags is not None:
        paths = write_named(tags, *paths)
    return Simulated(paths[0], paths[1], paths[2], rows, dict(plan.redrawn))


def _write_logs(plan: Plan, start: datetime, switching_path: Path, labels_path: Path) -> None:
    network = plan.network

    def stamp(tick: int) -> str:
        elapsed_s = (tick - plan.lead(tick)) * plan.scenario.step_s
        return (start + timedelta(microseconds=round(elapsed_s * 1e6))).isoformat()

    states: dict[tuple[str, str], str] = {}
    labels = []
    for incident in plan.incidents:
        first, stop = stamp(incident.first), stamp(incident.stop)
        branches = [network.branch_ids[branch] for branch in incident.branches]
        if incident.cause == "switching":
            states[first, branches[0]] = "false"
            states[stop, branches[0]] = "true"
        elif incident.bus is None:
            labels += [[first, stop, incident.kind, branch, "", incident.cause] for branch in branches]
        else:
            labels.append([first, stop, incident.kind, "", network.bus_ids[incident.bus], incident.cause])
    _write_csv(switching_path, "ts branch_id in_service", ([*key, state] for key, state in states.items()))
    _write_csv(labels_path, "started_at ended_at kind branch_id bus_id cause", labels)


def _write_csv(path: Path, header: str, rows: Iterable[Sequence[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])
