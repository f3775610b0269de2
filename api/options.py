"""The options of `Gridhouse.ingest`, for editors and type checkers. A test holds them equal to the loaders'."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from ..warehouse import Folder


class IngestOptions(TypedDict, total=False):
    # Of any table.
    timezone: str
    date_order: Literal["dmy", "mdy", "ymd"]
    time_format: str
    repeated_hour: Literal["earlier", "later", "in-order"]
    decimal: Literal["point", "comma"]
    encoding: str
    sheet: str
    rename: Sequence[str]
    missing: Sequence[str]
    skip_bad_rows: bool
    keep_last: bool
    # Of a grid.
    at: str
    buses: Folder
    base_mva: float
    keep_ids: bool
    # Of readings.
    channels: Folder
    sensor: str
    voltage: Literal["line-to-line", "line-to-neutral"]
    angle_unit: Literal["deg", "rad"]
    voltage_unit: Literal["V", "kV", "pu"]
    power_unit: Literal["W", "kW", "MW"]
    unit: Sequence[str]
    good_marks: Sequence[str]
    nominal_hz: float
    rate: float
    start: str
    # Of waveforms, and of event codes.
    mapping: Folder
    columns: Sequence[str]
