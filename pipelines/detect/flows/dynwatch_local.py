"""DynWatch-Local: each sensor keeps the history of topologies that differ only far from it."""

from ....udfs.flows.dynwatch import DynWatch
from ....warehouse.period import Period
from ....warehouse.run import Run
from . import dynwatch
from .dynwatch import Settings
from .power_stream import PowerReader
from .sensor_scoring import reach, score_sensors

__all__ = ["Settings", "detect", "reach"]


def detect(run: Run, period: Period, settings: Settings) -> None:
    score_sensors(run, "dynwatch-local", period, settings, scorer, skips_switchings=True)


def scorer(reader: PowerReader, window: int) -> DynWatch:
    return dynwatch.scorer(reader, window, local=True)
