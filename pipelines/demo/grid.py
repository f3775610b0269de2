"""The demo's transmission grid: two days of five-minute readings on ACTIVSg200."""

from importlib.resources import files
from pathlib import Path

from ..ingest import ingest
from ..simulate.grid import simulate_grid


def add_model(warehouse: Path, inputs: Path) -> None:
    model = inputs / "case_ACTIVSg200.m"
    model.write_bytes((files("gridhouse.data") / model.name).read_bytes())
    ingest(warehouse, "grid", model)


def add(warehouse: Path, inputs: Path) -> None:
    add_model(warehouse, inputs)
    simulated = simulate_grid(
        warehouse,
        inputs,
        "field",
        start="2026-03-21T00:00:00Z",
        ticks=576,
        warm_up=300,
        switch_every=96,
        sensors=40,
        outages=4,
        bad_data=1,
        false_data=1,
    )
    for kind in ("switching", "readings", "labels"):
        ingest(warehouse, kind, getattr(simulated, kind))
