"""What is known to have happened: a utility's outage log, or a simulation's truth."""

from pathlib import Path

from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.tabular import SUFFIXES, Check, Field, Layout, load_table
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
_LAYOUT = Layout(
    """started_at, ended_at, coalesce(kind, if(record_id is null, 'line_outage', 'disturbance')) as kind,
    branch_id, bus_id, record_id, location, cause""",
    [Check("ended_at", "ended_at < started_at", "is before the start", "Correct one of the two.")],
)


def load(run: Run, path: Path, options: Options) -> Counts:
    return load_table(run, "labels", path, FIELDS, _LAYOUT, options)
