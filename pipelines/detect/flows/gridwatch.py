"""GridWatch-D (Hooi et al., 2018): a sensor is anomalous when its flows change unusually."""

from dataclasses import dataclass

from ....udfs.flows.gridwatch import GridWatch
from ....warehouse.period import Period
from ....warehouse.run import Run
from .power_stream import PowerReader
from .sensor_scoring import WindowSettings, reach, score_sensors

__all__ = ["Settings", "detect", "reach"]


@dataclass(frozen=True)
class Settings(WindowSettings):
    pass


def detect(run: Run, period: Period, settings: Settings) -> None:
    score_sensors(run, "gridwatch", period, settings, scorer)


def scorer(_: PowerReader, window: int) -> GridWatch:
    return GridWatch(window)
