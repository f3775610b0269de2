"""Aliases: what the utility calls its buses, branches and generators, and where its buses are."""

from pathlib import Path

import pyarrow as pa

from ...warehouse import GridhouseError, model
from ...warehouse.connection import fetch_value
from ...warehouse.run import Run
from ...warehouse.upsert import Counts, add_by_key, upsert
from ..common.named_tables import NamedTable
from ..common.tabular import SUFFIXES, Check, Field
from ..common.tabular import TableOptions as Options
from .grid.tables import SITE_FIELDS

__all__ = ["SUFFIXES", "Options", "load"]

FIELDS = (
    Field("bus_id", "text", synonyms=("bus", "bus_no", "bus_number", "bus_i", "node")),
    Field("branch_id", "text", synonyms=("branch", "branch_no", "line", "line_id")),
    Field("unit", "text", synonyms=("unit_id", "generator", "gen_id")),
    Field("name", "text", synonyms=("alias", "bus_name", "branch_name", "line_name", "generator_name")),
    *SITE_FIELDS,
)
_ONE_EACH = "Give each bus and each branch a row of its own."
_CHECKS = (
    Check("name", "bus_id is null and branch_id is null", "is for no bus or branch", "Say which it is for."),
    Check(
        "bus_id", "bus_id is not null and branch_id is not null", "is in the same row as a branch", _ONE_EACH
    ),
    Check(
        "branch_id",
        "branch_id is not null and coalesce(station, unit, latitude_deg::varchar) is not null",
        "is a branch, which has no station, unit or position",
        _ONE_EACH,
    ),
    Check("latitude_deg", "abs(latitude_deg) > 90", "is not a latitude", "Give degrees, from -90 to 90."),
    Check(
        "longitude_deg", "abs(longitude_deg) > 180", "is not a longitude", "Give degrees, from -180 to 180."
    ),
    Check(
        "latitude_deg",
        "(latitude_deg is null) <> (longitude_deg is null)",
        "is half a position",
        "Give both.",
    ),
)
_NO_SUCH_UNIT = """
    select min(format('{} at bus {}', unit, bus_id)) from _given
    anti join grid_generators using (bus_id, unit) where unit is not null
"""


def load(run: Run, path: Path, options: Options) -> Counts:
    if not run.snapshot.row_count("grid_snapshots"):
        raise GridhouseError(
            f"{path.name}: aliases need their grid. Load that first, with `gridhouse ingest grid`."
        )
    table = NamedTable(run, path, FIELDS, options)
    if not table.columns.keys() & {"name", "station", "latitude_deg"}:
        raise GridhouseError(
            f'{path.name}: no column gives a name, a station or a position. Add one, or use --rename "HEADER=name".'
        )
    given, reader = table.read("*", lambda rows: run.db.sql(rows).to_arrow_table(), _CHECKS)
    run.db.register("_given", given.append_column("row", pa.array(range(len(given)), pa.int64())))
    if unit := fetch_value(run.db, _NO_SUCH_UNIT):
        raise GridhouseError(f"{path.name}: there is no unit {unit}. Take the units from `generator_names`.")
    counts = upsert(run, "aliases", run.stage("aliases", model.step("ingest/aliases")))
    if reader.rejects:
        add_by_key(run, "rejected_rows", reader.rejects)
    return counts + Counts(rejected=reader.rejected, merged=len(given) - counts.read)
