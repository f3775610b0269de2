"""The demo's PMUs: a forced oscillation on the transmission grid, just after its last five-minute reading."""

from pathlib import Path

from ..ingest import ingest
from ..simulate.pmu import simulate_pmu


def add(warehouse: Path, inputs: Path) -> None:
    simulated = simulate_pmu(
        warehouse,
        inputs,
        start="2026-03-22T23:57:00Z",
        seconds=90,
        rate=10,
        sensors=8,
        oscillation_s=25,
        oscillation_lasts_s=40,
        line_trip_s=0,
        unit_trip_s=0,
    )
    ingest(warehouse, "readings", simulated.capture, channels=simulated.channels)
    ingest(warehouse, "labels", simulated.labels)
