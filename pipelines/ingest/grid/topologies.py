"""Working out `topology_changes` from the grid snapshots and the switching log."""

import hashlib
from itertools import groupby

import pyarrow as pa

from ....warehouse.run import Run

_SCHEMA = pa.schema(
    [
        ("ts", pa.timestamp("us", "UTC")),
        ("topology_id", pa.string()),
        ("model_id", pa.string()),
        ("open_branch_ids", pa.list_(pa.string())),
    ]
)
# A snapshot states every branch, so it overrules earlier entries and comes before those of its own time.
_ENTRIES = """
    select epoch_us(valid_from) as ts, model_id, null as branch_id, null as in_service from grid_snapshots
    union all
    select epoch_us(ts), null, branch_id, in_service from switching
    order by ts nulls first, model_id nulls last
"""
_BRANCHES = """
    select branch_id, in_service, concat_ws(' ', branch_id, from_bus_id, to_bus_id, r_pu, x_pu, tap_ratio, shift_deg)
    from grid_branches where model_id = $id order by position
"""


def rebuild_topologies(run: Run) -> None:
    """Replay the whole log in time order, so that late entries fall into place."""
    changes: list[dict[str, object]] = []
    model_id, digests, opened, whole, last = "", {}, set[str](), 0, None
    for ts, entries in groupby(run.db.execute(_ENTRIES).fetchall(), key=lambda entry: entry[0]):
        for _, snapshot, branch, in_service in entries:
            if snapshot:
                rows = run.db.execute(_BRANCHES, {"id": snapshot}).fetchall()
                model_id, digests = snapshot, {name: _digest(text) for name, _, text in rows}
                opened, whole = {name for name, closed, _ in rows if not closed}, sum(digests.values())
            elif branch in digests:
                (opened.discard if in_service else opened.add)(branch)
        # A sum does not depend on order, and needs only the open branches to update.
        topology_id = f"{(whole - sum(digests[name] for name in opened)) % 2**48:012x}"
        if model_id and (topology_id, model_id) != last:
            names = sorted(opened, key=lambda name: (len(name), name))
            changes.append(
                {"ts": ts, "topology_id": topology_id, "model_id": model_id, "open_branch_ids": names}
            )
            last = (topology_id, model_id)
    run.replace("topology_changes", pa.Table.from_pylist(changes, _SCHEMA))


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=6).digest())
