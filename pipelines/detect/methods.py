"""The detection methods, and what each needs. A new one is a module that is a `Detector`, and a line here."""

import importlib
from dataclasses import dataclass
from typing import Any, Protocol, cast

from ...warehouse import Warehouse, connect, model
from ...warehouse.connection import Connection, fetch_value
from ...warehouse.period import Period
from ...warehouse.run import Run
from ..common.settings import build_settings, require_one_of


class Detector(Protocol):
    """What a method's module holds."""

    Settings: type[Any]  # A frozen dataclass.

    def detect(self, run: Run, period: Period, settings: Any) -> None:
        """Replace the method's results for the period."""

    def reach(self, run: Run, period: Period, settings: Any) -> Period:
        """The period whose results rest on the data of this one."""
        ...


@dataclass(frozen=True)
class Need:
    """Rows of `table` with a value in one of `columns`."""

    what: str
    table: str
    columns: tuple[str, ...]

    def is_met(self, db: Connection) -> bool:
        # One column at a time, so that Parquet's statistics answer for those that are empty.
        queries = (f"select exists (from {self.table} where {name} is not null)" for name in self.columns)
        return any(fetch_value(db, query) for query in queries)


class _FastReadings(Need):
    def is_met(self, db: Connection) -> bool:
        return fetch_value(db, model.step("detect/has_fast_readings"))


_FAST = _FastReadings("readings at 10 frames a second or more", "readings", ())
_POWER = Need("readings with power", "readings", ("p_mw", "q_mvar"))
_LEVELS = Need(
    "readings with voltage or frequency", "readings", ("v_pu", "v_kv", "frequency_hz", "rocof_hz_per_s")
)
_ON_BRANCHES = Need("readings on the model's branches", "readings", ("branch_id",))
_GRID = Need("a grid model", "grid_snapshots", ("model_id",))
_RECORDS = Need("waveform records", "records", ("record_id",))
_METER_EVENTS = Need("meter events", "meter_events", ("meter_id",))
_WITH_TOPOLOGY = ("readings", "grid", "switching")


@dataclass(frozen=True)
class Method:
    """Of the methods that share a `role`, the first whose needs are met is the default.

    `inputs` are the kinds of file that bear on its results. It scores the first, which is its first need.
    """

    module: str
    role: str
    needs: tuple[Need, ...]
    inputs: tuple[str, ...]
    about: str = ""  # A few words for `detect --help`.

    @property
    def source(self) -> str:
        return self.needs[0].table

    def load(self) -> Detector:
        return cast(Detector, importlib.import_module(self.module, __package__))

    def lacks(self, db: Connection) -> list[str]:
        return [need.what for need in self.needs if not need.is_met(db)]


METHODS = {
    "signature": Method(
        ".signature",
        "flows",
        (_POWER, _GRID, _ON_BRANCHES),
        _WITH_TOPOLOGY,
        "Names the cause of a change in flows",
    ),
    "dynwatch-local": Method(
        ".flows.dynwatch_local",
        "flows",
        (_POWER, _GRID),
        _WITH_TOPOLOGY,
        "Unusual flows, against like topologies near each sensor",
    ),
    "dynwatch": Method(
        ".flows.dynwatch", "flows", (_POWER, _GRID), _WITH_TOPOLOGY, "Unusual flows, against like topologies"
    ),
    "gridwatch": Method(
        ".flows.gridwatch", "flows", (_POWER,), ("readings",), "Unusual flows, with no grid model"
    ),
    "limits": Method(
        ".limits",
        "levels",
        (_LEVELS,),
        ("readings", "grid"),
        "Sags, swells, interruptions and frequency excursions",
    ),
    "oscillations": Method(
        ".oscillations",
        "swings",
        (_FAST,),
        ("readings",),
        "Sustained oscillations, and the damping of swings, in PMU data",
    ),
    "cycle": Method(
        ".waveforms.cycle",
        "waveforms",
        (_RECORDS,),
        ("waveforms", "feeder", "lines", "grid", "aliases"),
        "Faults and other disturbances in waveforms",
    ),
    "congo2": Method(
        ".waveforms.congo2",
        "waveforms",
        (_RECORDS,),
        ("waveforms", "feeder"),
        "Changes in a feeder's waveforms",
    ),
    "itemsets": Method(
        ".meters.itemsets",
        "meters",
        (_METER_EVENTS,),
        ("meter-events",),
        "Meters whose event logs are unusual",
    ),
}


def method_settings(name: str, given: dict[str, Any]) -> Any:
    require_one_of(name, METHODS, "detection method")
    return build_settings(METHODS[name].load().Settings, given, name)


def default_methods(house: Warehouse) -> list[str]:
    chosen: dict[str, str] = {}
    tables = " ".join(need.table for method in METHODS.values() for need in method.needs)
    with connect(house.path, tables) as db:
        for name, method in METHODS.items():
            if method.role not in chosen and not method.lacks(db):
                chosen[method.role] = name
    return list(chosen.values())
