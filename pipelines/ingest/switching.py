"""Switching logs: announced changes, in any order."""

from pathlib import Path

from ...warehouse import GridhouseError
from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.tabular import SUFFIXES, TS, Field, Layout, load_table
from ..common.tabular import TableOptions as Options
from .grid.topologies import rebuild_topologies as finish
from .readings import UNKNOWN_BRANCH

__all__ = ["SUFFIXES", "Options", "finish", "load"]

FIELDS = (
    TS,
    Field("branch_id", "text", required=True, synonyms=("branch", "branch_no", "line", "line_id", "circuit")),
    Field("in_service", "flag", required=True, synonyms=("status", "state", "closed", "position", "action")),
)


def load(run: Run, path: Path, options: Options) -> Counts:
    if not run.snapshot.row_count("grid_snapshots"):
        raise GridhouseError(
            f"{path.name}: switching needs its grid. Load that first, with `gridhouse ingest grid`."
        )
    return load_table(
        run, "switching", path, FIELDS, Layout("ts, branch_id, in_service", [UNKNOWN_BRANCH]), options
    )
