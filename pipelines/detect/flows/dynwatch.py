"""DynWatch (Li et al., 2022): GridWatch's detectors, against the past ticks whose topology was most like now."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ....udfs.arrays import FloatArray, IntArray
from ....udfs.flows.dynwatch import DynWatch
from ....warehouse.grids import StoredGrids
from ....warehouse.period import Period
from ....warehouse.run import Run
from .power_stream import PowerReader
from .sensor_scoring import WindowSettings, reach, score_sensors

__all__ = ["Settings", "detect", "reach"]


@dataclass(frozen=True)
class Settings(WindowSettings):
    pass


def detect(run: Run, period: Period, settings: Settings) -> None:
    score_sensors(run, "dynwatch", period, settings, scorer, skips_switchings=True)


def scorer(reader: PowerReader, window: int, local: bool = False) -> DynWatch:
    grids, terminals = StoredGrids(reader.db), reader.terminals
    names, topology = np.unique([state.topology_id for state in grids.timeline], return_inverse=True)

    @lru_cache(maxsize=4096)
    def between(a: int, b: int, terminal_count: int) -> tuple[float, FloatArray | float]:
        transition = grids.transition(names[a], names[b])
        overall = transition.distance()
        if not local:
            return overall, overall
        buses: list[set[str | None]] = [set() for _ in terminals.sensors]
        for sensor, place in zip(terminals.sensor_of(), terminals.places[:terminal_count], strict=True):
            buses[sensor].add(place.bus_id)
        return overall, transition.local_distances(buses)

    def distances(present: int, past: IntArray) -> tuple[FloatArray, FloatArray]:
        pairs = [between(*sorted((present, int(other))), len(terminals.codes)) for other in past]
        own = [np.broadcast_to(pair[1], len(terminals.sensors)) for pair in pairs]
        return np.array([pair[0] for pair in pairs]), np.column_stack(own)

    return DynWatch(
        window, np.array([state.since_us for state in grids.timeline]), topology, distances, local
    )
