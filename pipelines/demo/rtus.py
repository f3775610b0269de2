"""The demo's control room: two hours of the same grid as RTUs report it, in a warehouse of its own."""

from pathlib import Path

from ...warehouse import Warehouse
from ..detect import detect
from ..ingest import ingest
from ..query import sql
from ..report import report
from ..report.job import DEMO_INPUTS
from ..simulate.grid import simulate_grid
from .grid import add_model


def show(warehouse: Path) -> str:
    """Simulate a generator trip and a line trip among ramps and wind, and say what `signature` makes of them."""
    inputs = warehouse / DEMO_INPUTS
    Warehouse.open_or_create(warehouse)
    inputs.mkdir()
    add_model(warehouse, inputs)
    simulated = simulate_grid(
        warehouse,
        inputs,
        "quiet",
        start="2026-03-22T06:00:00Z",
        ticks=720,
        warm_up=480,
        rtus=1,
        outages=1,
        generator_trips=1,
    )
    for kind in ("readings", "labels"):
        ingest(warehouse, kind, getattr(simulated, kind))
    detect(warehouse, "signature")
    lines = ["signature, from RTUs that report by exception, each on its own clock:"]
    for found in sql(warehouse, "select * from incidents order by started_at"):
        lines.append(f"  {found['started_at']:%Y-%m-%d %H:%M:%S}  {found['severity']:<6}  {found['summary']}")
    return "\n".join([*lines, f"  Their report: {report(warehouse)}"])
