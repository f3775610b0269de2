"""Building the demo. Each part simulates its inputs and ingests them, as a user would."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from ...warehouse import Folder, GridhouseError, Warehouse
from ..common.progress import warn
from ..report import report
from ..report.job import DEMO_INPUTS
from . import feeder, grid, meters, pmus, relays, rtus
from .analyses import analyse

_PARTS = {
    "a transmission grid": grid.add,
    "PMUs that see an oscillation": pmus.add,
    "relays at both ends of a faulted line": relays.add,
    "a feeder with inverters": feeder.add,
    "a fleet of smart meters": meters.add,
}


def demo(warehouse: Folder) -> Iterator[object]:
    """Build the sample warehouse, replacing an earlier demo there, and yield each finding as it comes."""
    path = Path(warehouse)
    if (path / DEMO_INPUTS).is_dir():
        for entry in path.iterdir():  # The folder itself may be a link, or the working directory.
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
    elif path.exists() and any(path.iterdir()):
        raise GridhouseError(
            f"{path} is in use, and the demo would mix simulated data in. Name a new folder with -w."
        )
    Warehouse.open_or_create(path)
    for name, add in _PARTS.items():
        warn(f"Simulating and loading {name}.")
        inputs = path / DEMO_INPUTS / add.__module__.rpartition(".")[2]
        inputs.mkdir(parents=True)
        add(path, inputs)
    warn("Analysing. The first run also compiles the detectors.")
    yield from analyse(path)
    yield rtus.show(path / DEMO_INPUTS / "rtus.wh")
    yield (
        "All of this data is simulated, with line outages, bad sensors, an oscillation, two faults, an attack\n"
        f"on an inverter and faulty meters planted in it. Open the report of its last day:\n  {report(path)}"
    )
