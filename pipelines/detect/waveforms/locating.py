"""Placing faults on their lines, from one end's record or from both, and those lines in the grid model."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import pyarrow as pa

from ....udfs.waveforms.fault_distance import Line, Location, from_both_ends, from_one_end
from ....udfs.waveforms.fault_phasors import FaultPhasors
from ....warehouse import model
from ....warehouse.connection import Connection, fetch_records
from ...common.grid_names import GridNames, Unresolved
from ...common.progress import warn
from ...common.waveform_records import lines_by_sensor
from .faults import LONGEST_DEAD_TIME_S

_COLUMNS = pa.schema(
    dict.fromkeys(("number", "other_number"), pa.int64())
    | dict.fromkeys(("position", "method", "branch_id"), pa.string())
    | dict.fromkeys(("share", "uncertainty", "resistance_ohm"), pa.float64())
)


def locations(db: Connection, phasors: Sequence[FaultPhasors | None], tolerance_s: float) -> pa.Table:
    """A row for each of `_findings` that is a fault at the end of a line. `phasors` go by its `number`."""
    lines, names, warn_once = (
        lines_by_sensor(db),
        cache(lambda model_id: GridNames(db, model_id)),
        cache(warn),
    )
    limits = {"tolerance_s": tolerance_s, "longest_dead_time_s": LONGEST_DEAD_TIME_S}
    rows: list[dict[str, Any]] = []
    for end in fetch_records(db, model.step("detect/fault_ends"), limits):
        near, far = (
            None if number is None else phasors[number] for number in (end["number"], end["other_number"])
        )
        line = lines[end["sensor_id"]]
        # Both ends work from the line's first, so that their distances add up to its length.
        found = (
            _located(near, far, line) if end["is_first"] or not far else _mirrored(_located(far, near, line))
        )
        if near and not found:
            warn_once(
                f"A fault at {end['sensor_id']} has no distance. That needs three currents and three voltages "
                "to earth, in primary values, with the right phases and polarity. See waveform_channels."
            )
        rows.append(end | (vars(found) if found else {}))
        if found and found.share is not None and end["model_id"]:
            try:
                rows[-1]["branch_id"] = names(end["model_id"]).branch(end["given_branch"] or end["line_id"])
            except Unresolved as error:
                if end["given_branch"] or not error.is_unknown:  # A model need not hold every line.
                    warn_once(f"Faults on {end['line_id']} are not tied to the grid model: {error}")
    return pa.Table.from_pylist(rows, _COLUMNS)


def _located(near: FaultPhasors | None, far: FaultPhasors | None, line: Line) -> Location | None:
    if near and far:
        return from_both_ends(near, far, line)
    return from_one_end(near, line) if near else far and _mirrored(from_one_end(far, line))


def _mirrored(location: Location | None) -> Location | None:
    return location and location.from_other_end
