"""What is known to have happened: a utility's outage log, or a simulation's truth."""

from pathlib import Path

from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.named_tables import NamedTable
from ..common.tabular import SUFFIXES, Check, Field, store
from ..common.tabular import TableOptions as Options

__all__ = ["SUFFIXES", "Options", "load"]

FIELDS = (
    Field("started_at", "time", required=True, synonyms=("start", "start_time", "ts", "tripped_at")),
    Field("ended_at", "time", synonyms=("end", "end_time", "restored_at")),
    Field("kind", "text", synonyms=("type",)),
    Field("branch_id", "text", synonyms=("branch", "line", "line_id")),
    Field("bus_id", "text", synonyms=("bus", "sensor_id")),
    Field("record_id", "text", synonyms=("record",)),
    Field("location", "text"),
    Field("cause", "text"),
)
_COLUMNS = """started_at, ended_at, coalesce(kind, if(record_id is null, 'line_outage', 'disturbance')) as kind,
    branch_id, bus_id, record_id, location, cause"""
_BACKWARDS = Check("ended_at", "ended_at < started_at", "is before the start", "Correct one of the two.")


def load(run: Run, path: Path, options: Options) -> Counts:
    # An outage log also has lines that the model leaves out, and its `bus_id` may be a sensor's.
    log = NamedTable(run, path, FIELDS, options, time_field="started_at", lenient=("branch_id", "bus_id"))
    return store(run, log.stage("labels", _COLUMNS, [_BACKWARDS]))
