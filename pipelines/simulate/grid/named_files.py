"""A simulation's files as a utility would have them: a historian's tags, and logs that give lines by name."""

from pathlib import Path

import polars as pl

from ....warehouse import model
from ....warehouse.connection import Connection
from ...common.drafts import written_whole
from ...common.settings import require

_MEASURES = {"p_mw": "MW", "q_mvar": "MVAR"}


def terminal_tags(db: Connection) -> pl.DataFrame:
    """For each end of each branch, its `tag` and the branch's `line` name."""
    tags = db.sql(model.step("simulate/terminal_tags")).pl()
    require(
        not tags["tag"].null_count(),
        "--named needs a name for every bus. Add them with `gridhouse ingest aliases`, or leave it out.",
    )
    return tags


def write_named(tags: pl.DataFrame, readings: Path, switching: Path, labels: Path) -> list[Path]:
    """Write the three files again, beside themselves."""
    rows = pl.read_parquet(readings).join(tags, on=["bus_id", "branch_id"], maintain_order="left")
    tagged = [rows.select("ts", pl.col("tag") + f".{unit}", value=name) for name, unit in _MEASURES.items()]
    export = (
        pl.concat(tagged).drop_nulls().pivot("tag", index="ts", values="value", sort_columns=True).sort("ts")
    )
    lines = dict(tags.select("branch_id", "line").rows())
    log, outages = (pl.read_csv(path, infer_schema=False) for path in (switching, labels))
    state = pl.when(pl.col("in_service") == "true").then(pl.lit("CLOSE")).otherwise(pl.lit("OPEN"))
    tables = {
        "tags.csv": export.rename({"ts": "Timestamp"}),
        "switching-log.csv": log.select(Time="ts", Line=pl.col("branch_id").replace(lines), State=state),
        "outage-log.csv": outages.with_columns(pl.col("branch_id").replace(lines)).rename(
            {"branch_id": "line"}
        ),
    }
    for name, table in tables.items():
        with written_whole(readings.with_name(name)) as draft:
            table.write_csv(draft, float_precision=4, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ")
    return [readings.with_name(name) for name in tables]
