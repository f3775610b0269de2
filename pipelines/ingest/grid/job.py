"""Grid models."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ....warehouse.connection import fetch_value
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.upsert import Counts, add_by_key, upsert
from ...common import tabular
from ...common.progress import warn
from ...common.settings import require
from .exchange.formats import is_model_folder as is_one_input
from .files import SUFFIXES, GridFile, checked_grid, read_grid
from .keeping_ids import Changes, with_kept_ids
from .solution import judged
from .tables import read_grid_tables
from .topologies import rebuild_topologies as finish

__all__ = ["SUFFIXES", "Options", "finish", "is_one_input", "load"]

_MOST_LISTED = 50  # Changes of one kind that are named. The rest are counted.
_SNAPSHOT = "select $at as valid_from, $model_id as model_id, $base_mva as base_mva, $source as source"
_MOVED = """
    select list(branch_id order by new.position)
    from grid_branches as new
    join grid_branches as old using (branch_id)
    where new.model_id = $id
        and old.model_id = (select model_id from current_model)
        and list_sort([new.from_bus_id, new.to_bus_id]) <> list_sort([old.from_bus_id, old.to_bus_id])
"""


@dataclass(frozen=True)
class Options(tabular.TableOptions):
    at: str | None = None  # The time from which the model holds. Without it, it holds from the beginning.
    buses: Path | None = None  # The table of buses that goes with a table of branches.
    base_mva: float | None = None  # The MVA base of a table of branches. By default 100.
    keep_ids: bool = (
        False  # Whether buses and branches take the ids that they have in the models already loaded.
    )


def load(run: Run, path: Path, options: Options) -> Counts:
    at = run.warehouse.moment(options.at) if options.at else None
    grid, changes = _read(run, path, options), {}
    if options.keep_ids:
        grid, changes = with_kept_ids(run.db, grid, at)
    parts = {"grid_buses": grid.buses, "grid_branches": grid.branches, "grid_generators": grid.generators}
    content = repr(grid.base_mva) + "".join(frame.write_csv() for frame in parts.values())
    model_id = hashlib.sha256(content.encode()).hexdigest()[:12]
    for table, frame in parts.items():
        rows = frame.with_row_index("position").with_columns(model_id=pl.lit(model_id))
        add_by_key(run, table, run.stage(table, rows))
    run.upserted.clear()  # Those rows have no time of their own.
    _warn_of_renumbering(run, path, model_id)
    row = {"at": at, "model_id": model_id, "base_mva": grid.base_mva, "source": path.name}
    snapshot = upsert(run, "grid_snapshots", run.stage("grid_snapshots", _SNAPSHOT, row))
    run.upserted.append(Period(at))
    for element, changed in changes.items():
        _list_changes(run, path, model_id, element, changed)
    warn(f"{path.name}: {judged(grid.network(), _labels(run, 'bus', model_id))}")
    elements = sum(map(len, parts.values()))
    return Counts(snapshot.added * elements, snapshot.corrected * elements, snapshot.repeated * elements)


def _labels(run: Run, element: str, model_id: str) -> dict[str, str]:
    query = f"select {element}_id, label from {element}_labels where model_id = $id"
    return dict(run.db.execute(query, {"id": model_id}).fetchall())


def _warn_of_renumbering(run: Run, path: Path, model_id: str) -> None:
    if moved := fetch_value(run.db, _MOVED, {"id": model_id}):
        warn(
            f"{path.name}: {len(moved):,} branch ids, such as {moved[0]}, join other buses than in the latest "
            "model. Readings and switching of its time must use its ids. To keep the ids, load it with --keep-ids."
        )


def _list_changes(run: Run, path: Path, model_id: str, element: str, changes: Changes) -> None:
    new, old = _labels(run, element, model_id), _labels(run, element, changes.model_id)
    doubt = "not matched, and given a new id"
    for what, ids, labels in (
        ("added", changes.added, new),
        ("removed", changes.removed, old),
        (doubt, changes.unmatched, new),
    ):
        for name in ids[:_MOST_LISTED]:
            warn(f"{path.name}: {what}: {labels[name]}")
        if len(ids) > _MOST_LISTED:
            warn(
                f"{path.name}: {what}: {len(ids) - _MOST_LISTED:,} more. Compare the models in `{element}_labels`."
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
