"""Grid models."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ....warehouse.connection import fetch_value
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.upsert import Counts, upsert
from ...common import tabular
from ...common.progress import warn
from ...common.settings import require
from .files import SUFFIXES, GridFile, checked_grid, read_grid
from .tables import read_grid_tables
from .topologies import rebuild_topologies as finish

__all__ = ["SUFFIXES", "Options", "finish", "load"]

_SNAPSHOT = "select $at as valid_from, $model_id as model_id, $base_mva as base_mva, $source as source"
_MOVED = """
    select list(branch_id order by new.position)
    from grid_branches as new
    join branches as old using (branch_id)
    where new.model_id = $id
        and list_sort([new.from_bus_id, new.to_bus_id]) <> list_sort([old.from_bus_id, old.to_bus_id])
"""


@dataclass(frozen=True)
class Options(tabular.TableOptions):
    at: str | None = None  # The time from which the model holds. Without it, it holds from the beginning.
    buses: Path | None = None  # The table of buses that goes with a table of branches.
    base_mva: float | None = None  # Of such tables. By default 100.


def load(run: Run, path: Path, options: Options) -> Counts:
    grid = _read(run, path, options)
    parts = {"grid_buses": grid.buses, "grid_branches": grid.branches, "grid_generators": grid.generators}
    content = repr(grid.base_mva) + "".join(frame.write_csv() for frame in parts.values())
    model_id = hashlib.sha256(content.encode()).hexdigest()[:12]
    stored = fetch_value(run.db, "select count(*) from grid_buses where model_id = $id", {"id": model_id})
    if not stored:
        for table, frame in parts.items():
            run.append(table, frame.with_row_index("position").with_columns(model_id=pl.lit(model_id)))
        _warn_of_renumbering(run, path, model_id)
    at = run.warehouse.moment(options.at) if options.at else None
    row = {"at": at, "model_id": model_id, "base_mva": grid.base_mva, "source": path.name}
    snapshot = upsert(run, "grid_snapshots", run.stage("grid_snapshots", _SNAPSHOT, row))
    run.upserted.append(Period(at))
    elements = sum(map(len, parts.values()))
    return Counts(snapshot.added * elements, snapshot.corrected * elements, snapshot.repeated * elements)


def _warn_of_renumbering(run: Run, path: Path, model_id: str) -> None:
    if moved := fetch_value(run.db, _MOVED, {"id": model_id}):
        warn(
            f"{path.name}: {len(moved):,} branch ids, such as {moved[0]}, join other buses than in the latest "
            "model. Readings and switching of its time must use its ids. To keep the ids, add new branches last."
        )


def _read(run: Run, path: Path, options: Options) -> GridFile:
    require(not options.skip_bad_rows, f"{path.name}: a grid is loaded whole. Leave out --skip-bad-rows.")
    if path.name.lower().endswith(tabular.SUFFIXES) and not path.name.lower().endswith(SUFFIXES):
        base_mva = 100.0 if options.base_mva is None else options.base_mva
        return checked_grid(path, read_grid_tables(run, path, options.buses, base_mva, options))
    require(
        options.buses is None and options.base_mva is None,
        f"{path.name} has its own buses and base. Leave out --buses and --base-mva.",
    )
    return read_grid(path, options.encoding)
