"""Stored readings as matrices of ticks by channels."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....udfs.signature.memory import Channel
from ....udfs.signature.tracker import Frames
from ....warehouse.grids import StoredGrids
from ....warehouse.period import Period
from ..flows.power_stream import PowerReader

_MOST_CELLS = 4_000_000


def read_frames(reader: PowerReader, grids: StoredGrids, period: Period) -> Iterator[Frames]:
    """In time order, split at each announced change. Ticks before the first grid model are left out."""
    ts_us, terminal, p_mw, q_mvar, angle_deg = reader.read_columns(period, ["v_angle_deg"])
    numbers: dict[Channel, int] = {}
    columns, scale = np.full((len(reader.terminals.codes), 3), -1), np.ones(len(reader.terminals.codes))
    for code, ((sensor, name), place) in enumerate(
        zip(reader.terminals.codes, reader.terminals.places, strict=True)
    ):
        if place.bus_id and place.branch_id:
            own = [Channel(sensor, name, place.bus_id, place.branch_id, quantity) for quantity in "pq"]
            own += [Channel(sensor, "", place.bus_id, "", "angle")] * (place.phase is None)
            columns[code, : len(own)] = [numbers.setdefault(channel, len(numbers)) for channel in own]
            scale[code] = 3 if place.phase else 1  # The model's flows are those of all three phases.
    order = np.argsort(ts_us, kind="stable")
    times, first_rows = np.unique(ts_us[order], return_index=True)
    first_rows = np.append(first_rows, len(order))
    changes = np.searchsorted(times, [state.since_us for state in grids.timeline])
    regular = np.arange(changes[0], len(times), max(_MOST_CELLS // (len(numbers) + 1), 1))
    for first, stop in pairwise(np.unique([*changes, *regular, len(times)])):
        state, rows = (
            grids.timeline[np.searchsorted(changes, first, "right") - 1],
            order[first_rows[first] : first_rows[stop]],
        )
        tick, own = np.searchsorted(times, ts_us[rows]) - first, terminal[rows]
        per_unit = scale[own] / grids.model(state.model_id).base_mva
        # The last column takes what has no channel.
        values = np.full((stop - first, len(numbers) + 1), np.nan)
        values[tick, columns[own, 0]], values[tick, columns[own, 1]] = (
            p_mw[rows] * per_unit,
            q_mvar[rows] * per_unit,
        )
        np.fmax.at(values, (tick, columns[own, 2]), np.radians(angle_deg[rows]))
        yield Frames(
            times[first:stop].tolist(), values[:, :-1], list(numbers), state.model_id, state.open_branch_ids
        )
