"""`ingest lines`: each line's length and impedance, and the sensors at its ends, for locating faults."""

from pathlib import Path

from ....warehouse import GridhouseError, model
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common.tabular import SUFFIXES, Check, Field, Layout, load_table
from ...common.tabular import TableOptions as Options

__all__ = ["SUFFIXES", "Options", "finish", "load"]

FIELDS = (
    Field("line_id", "text", required=True, synonyms=("line", "line_name", "name")),
    Field("sensor_id", "text", required=True, synonyms=("sensor", "local_sensor_id", "local_sensor")),
    Field("remote_sensor_id", "text", synonyms=("remote_sensor",)),
    *(Field(name, "number", required=True) for name in ("length_km", "r1_ohm", "x1_ohm", "r0_ohm", "x0_ohm")),
    Field("branch_id", "text", synonyms=("branch",)),
)
_WHOLE_LINE = "Give primary ohms for the whole line, and the length in km."
_LAYOUT = Layout(
    ", ".join(field.name for field in FIELDS),
    [
        *(
            Check(name, f"not ({name} > 0 and isfinite({name}))", "is not above 0", _WHOLE_LINE)
            for name in ("length_km", "x1_ohm", "x0_ohm")
        ),
        *(
            Check(name, f"not ({name} >= 0 and isfinite({name}))", "is negative", _WHOLE_LINE)
            for name in ("r1_ohm", "r0_ohm")
        ),
        # Cables have about 0.1 ohm/km and overhead lines 0.25 to 0.5. Ohms per km, per unit or metres fall outside.
        Check(
            "x1_ohm",
            "x1_ohm > 0 and length_km > 0 and x1_ohm / length_km not between 0.03 and 2",
            "is not 0.03 to 2 ohms for each km of the line",
            _WHOLE_LINE,
        ),
        Check(
            "remote_sensor_id",
            "remote_sensor_id = sensor_id",
            "is the sensor of the near end too",
            "Name the far end's sensor, or leave it empty.",
        ),
    ],
)


def load(run: Run, path: Path, options: Options) -> Counts:
    return load_table(run, "lines", path, FIELDS, _LAYOUT, options)


def finish(run: Run) -> None:
    """A sensor measures the current of one line, so it cannot be an end of two."""
    if shared := run.db.execute(model.step("ingest/shared_line_ends")).fetchall():
        problems = [
            f"Sensor {sensor} is an end of {lines}. Give each line one row, with its own bay's sensors."
            for sensor, lines in shared
        ]
        raise GridhouseError("\n".join([*problems, "Nothing was loaded."]))
