"""A head-end's log: one row per event."""

from pathlib import Path

from ....warehouse.run import Run
from ...common.tabular import SUFFIXES, TS, Field, Layout, Staged, TableOptions, stage_table, store

__all__ = ["METER_ID", "SUFFIXES", "Options", "stage", "store"]

Options = TableOptions

METER_ID = Field(
    "meter_id",
    "text",
    required=True,
    synonyms=("meter", "meter_no", "meter_number", "meter_serial", "serial_number", "device_id", "device"),
)
FIELDS = (
    TS,
    METER_ID,
    Field(
        "event_type", "text", required=True, synonyms=("event", "event_code", "event_name", "code", "type")
    ),
    Field("protocol", "text"),
)


def stage(run: Run, path: Path, options: Options) -> Staged:
    return stage_table(
        run, "meter_events", path, FIELDS, Layout("ts, meter_id, event_type, protocol"), options
    )
