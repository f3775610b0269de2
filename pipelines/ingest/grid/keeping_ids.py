"""`--keep-ids`: a later model's buses and branches take the ids that they had in the models already stored."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import count
from typing import Any

import polars as pl

from ....warehouse.connection import Connection, fetch_records
from .files import GridFile

Row = dict[str, Any]
Key = Callable[[Row], Hashable | None]  # None where the row lacks what the key is made of.

# The model in force before the new one comes first. One that it replaces counts only if it is the only one.
_OTHER_MODELS = """
    select model_id from grid_snapshots
    qualify valid_from is distinct from $at::timestamptz or count(*) over () = 1
    order by coalesce(valid_from < $at::timestamptz, true) desc, valid_from desc nulls last
"""


@dataclass(frozen=True)
class Changes:
    """Ids, against the model in force before. The `unmatched` were given new ids for want of a sure match."""

    model_id: str
    added: list[str]
    removed: list[str]
    unmatched: list[str]


def with_kept_ids(db: Connection, grid: GridFile, at: datetime | None) -> tuple[GridFile, dict[str, Changes]]:
    """The grid under the earlier ids, and the changes among its buses and among its branches."""
    model_ids = list(dict.fromkeys(row[0] for row in db.execute(_OTHER_MODELS, {"at": at}).fetchall()))
    if not model_ids:
        return grid, {}

    def stored(table: str) -> list[list[Row]]:
        query = f"select * from {table} where model_id = $id order by position"
        return [fetch_records(db, query, {"id": model_id}) for model_id in model_ids]

    old_buses, old_branches = stored("grid_buses"), stored("grid_branches")
    bus_ids = _ids(grid.buses.to_dicts(), old_buses, "bus_id", _BUS_KEYS)
    branches = grid.branches.with_columns(pl.col("from_bus_id", "to_bus_id").replace_strict(bus_ids))
    keys = _BRANCH_KEYS if grid.has_circuits else _COUNTED_BRANCH_KEYS
    branch_ids = _ids(branches.to_dicts(), old_branches, "branch_id", keys)
    branches = branches.with_columns(pl.col("branch_id").replace_strict(branch_ids))
    if not grid.has_circuits:
        branches = _with_kept_circuits(branches, old_branches[0])
    buses, generators = (
        frame.with_columns(pl.col("bus_id").replace_strict(bus_ids, return_dtype=pl.String))
        for frame in (grid.buses, grid.generators)
    )
    changes = {
        "bus": _changes(model_ids[0], buses.to_dicts(), old_buses[0], "bus_id", _bus_name),
        "branch": _changes(model_ids[0], branches.to_dicts(), old_branches[0], "branch_id", _ends),
    }
    return replace(grid, buses=buses, branches=branches, generators=generators), changes


def _mrid(row: Row) -> str | None:
    return row["mrid"]


def _bus_name(bus: Row) -> Hashable | None:
    return bus["name"] and (bus["name"].casefold(), bus["base_kv"])


def _ends(branch: Row) -> frozenset[str]:
    return frozenset((branch["from_bus_id"], branch["to_bus_id"]))


def _impedance(branch: Row) -> str:
    return f"{branch['r_pu']:.4g} {branch['x_pu']:.4g}"


# From the surest to the least sure. A bus that has an mRID has no number of its own: ours is its place in the file.
_BUS_KEYS: Sequence[Key] = (
    _mrid,
    lambda bus: None if bus["mrid"] else (bus["bus_id"], _bus_name(bus)),
    lambda bus: _bus_name(bus) and (bus["station"], _bus_name(bus)),
    lambda bus: None if bus["mrid"] else bus["bus_id"],
)
_BRANCH_KEYS: Sequence[Key] = (
    _mrid,
    lambda branch: (_ends(branch), branch["circuit"], _impedance(branch)),
    lambda branch: (_ends(branch), branch["circuit"]),
    # A model that was stored without circuits.
    lambda branch: (
        None if "model_id" in branch and branch["circuit"] else (_ends(branch), _impedance(branch))
    ),
)
# Circuits that were counted shift when a parallel branch is put first, so other marks count for more.
_COUNTED_BRANCH_KEYS: Sequence[Key] = (
    _mrid,
    lambda branch: branch["name"] and (_ends(branch), branch["name"]),
    lambda branch: (_ends(branch), _impedance(branch), branch["circuit"]),
    lambda branch: (_ends(branch), _impedance(branch)),
    _ends,
)


def _ids(new: list[Row], models: list[list[Row]], column: str, keys: Sequence[Key]) -> dict[str, str]:
    """The id that each new row takes. One with no match never takes an id that an earlier model has used."""
    ids: dict[str, str] = {}
    for old in models:
        for key in keys:
            taken = set(ids.values())
            unmatched = _grouped([row for row in new if row[column] not in ids], key, column)
            free = _grouped([row for row in old if row[column] not in taken], key, column)
            for value, (own, *twins) in unmatched.items():
                if not twins and len(free.get(value, ())) == 1:
                    ids[own] = free[value][0]
    used = {row[column] for old in models for row in old}
    ids |= {own: own for row in new if (own := row[column]) not in ids and own not in used}
    fresh = count(1 + max((int(i) for i in used | set(ids.values()) if i.isdecimal()), default=0))
    return ids | {row[column]: str(next(fresh)) for row in new if row[column] not in ids}


def _grouped(rows: list[Row], key: Key, column: str) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for row in rows:
        if (value := key(row)) is not None:
            groups[value].append(row[column])
    return groups


def _with_kept_circuits(branches: pl.DataFrame, old: list[Row]) -> pl.DataFrame:
    """A line that was circuit 1 stays so, and an added one is counted after those that its ends have had."""
    kept = {row["branch_id"]: row["circuit"] for row in old if row["circuit"]}
    taken = {(_ends(row), row["circuit"]) for row in old}
    circuits = []
    for row in branches.to_dicts():
        circuit = kept.get(row["branch_id"]) or next(
            str(n) for n in count(1) if (_ends(row), str(n)) not in taken
        )
        taken.add((_ends(row), circuit))
        circuits.append(circuit)
    return branches.with_columns(circuit=pl.Series(circuits))


def _changes(model_id: str, new: list[Row], old: list[Row], column: str, place: Key) -> Changes:
    """An addition in the very place of a removal may be the same thing."""
    new_ids, old_ids = ({row[column] for row in rows} for rows in (new, old))
    added = [row for row in new if row[column] not in old_ids]
    removed = [row for row in old if row[column] not in new_ids]
    vacated = {place(row) for row in removed} - {None}
    return Changes(
        model_id,
        added=[row[column] for row in added if place(row) not in vacated],
        removed=[row[column] for row in removed],
        unmatched=[row[column] for row in added if place(row) in vacated],
    )
