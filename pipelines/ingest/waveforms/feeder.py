"""`ingest feeder`: where each waveform sensor lies on a radial feeder."""

from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from ....warehouse import GridhouseError
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common.tabular import SUFFIXES, Field, Layout, load_table
from ...common.tabular import TableOptions as Options

__all__ = ["SUFFIXES", "Options", "finish", "load"]

FIELDS = (
    Field("sensor_id", "text", required=True, synonyms=("sensor",)),
    Field("parent_sensor_id", "text", synonyms=("parent", "parent_id", "parent_sensor")),
    Field("section", "text", required=True, synonyms=("lateral",)),
)


def load(run: Run, path: Path, options: Options) -> Counts:
    def layout(present: set[str]) -> Layout:
        if "parent_sensor_id" not in present:
            raise GridhouseError(f'{path.name}, line 1: no column "parent_sensor_id". Add or rename one.')
        return Layout(
            "sensor_id, parent_sensor_id, if(lower(trim(section, '.')) = 'trunk', 'trunk', section) as section"
        )

    return load_table(run, "feeder_sensors", path, FIELDS, layout, options)


def finish(run: Run) -> None:
    """Refuse what is not a set of trees. A parent may come in another file of the same command."""
    parents = dict(
        run.db.execute("select sensor_id, parent_sensor_id from feeder_sensors order by 1").fetchall()
    )
    problems = [
        f'The parent of {sensor} is "{parent}", which has no row. Add one, or leave the parent empty.'
        for sensor, parent in parents.items()
        if parent is not None and parent not in parents
    ]
    try:
        TopologicalSorter({sensor: [parent] for sensor, parent in parents.items()}).prepare()
    except CycleError as error:
        problems.append(f"Sensors {' > '.join(error.args[1])} form a loop. Give the feeder's head no parent.")
    if problems:
        raise GridhouseError("\n".join([*problems[:20], "Nothing was loaded."]))
