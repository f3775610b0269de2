"""Rows into series that a browser can draw. Long ones keep the lowest and highest point of each short step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...udfs.arrays import FloatArray
from ...warehouse import model
from ...warehouse.connection import Connection, fetch_records
from ...warehouse.quoting import identifier
from .picture import Series

MOST_SERIES = 24  # In one panel.
_MOST_POINTS = 160_000  # At about 40 bytes each, a page stays under 12 MB.
_MOST_POINTS_IN_A_SERIES = 40_000
_GAP_STEPS = 5  # A line is broken at a pause of this many usual steps.


@dataclass(frozen=True)
class Thinned:
    """`series` are by value column. `step` is in the unit of x, and None if every point is there."""

    series: dict[str, list[Series]] = field(default_factory=dict)
    step: float | None = None
    left_out: int = 0  # How many names.


def _joined(*key: object) -> str:
    return ", ".join(str(part) for part in key if part is not None)


def thinned(
    db: Connection,
    source: str,
    values: Sequence[str],
    keys: Sequence[str] = (),
    naming: Callable[..., str] = _joined,
) -> Thinned:
    """`source` is a relation with a number `x`. Rows that agree in `keys` make a series for each of `values`."""
    _create_points(db, source, values, keys)
    groups = fetch_records(db, model.step("plot/series_sizes"))
    kept = groups[:MOST_SERIES]
    counts = np.array([[group[f"value_{n}"] for n in range(len(values))] for group in kept]).reshape(
        -1, len(values)
    )
    present = [value for value, count in zip(values, counts.sum(axis=0), strict=True) if count]
    if not present:
        return Thinned()
    _create_points(db, source, present, keys)
    first, last = min(group["first_x"] for group in kept), max(group["last_x"] for group in kept)
    room, step = _room(counts), None
    only = {"last_key": kept[-1]["key"] if len(kept) < len(groups) else None}
    if counts.max() > room:
        step = (last - first) / (room // 2 - 1) or 1.0
        query = db.sql(model.step("plot/extremes"), params=only | {"first_x": first, "step": step})
    else:
        query = db.sql(model.step("plot/every_point"), params=only)
    rows = query.to_arrow_table()
    series: dict[str, list[Series]] = {value: [] for value in present}
    for number, group in enumerate(kept, 1):
        own = rows.filter(rows["series"].to_numpy() == number)
        for n, value in enumerate(present):
            ends = (f"low_value_{n}", f"high_value_{n}") if step else (f"value_{n}",)
            x = np.concatenate([own[f"x_of_{end}" if step else "x"].to_numpy() for end in ends])
            y = np.concatenate([own[end].to_numpy() for end in ends])
            if np.isfinite(y).any():
                series[value].append(Series(naming(*group["key"].values()), *_in_order(x, y, step)))
    return Thinned(series, step, len(groups) - len(kept))


def _create_points(db: Connection, source: str, values: Sequence[str], keys: Sequence[str]) -> None:
    key = ", ".join(f"k{n}: {identifier(name)}" for n, name in enumerate(keys)) or "k: null::varchar"
    numbers = (f"{identifier(name)}::double" for name in values)
    finite = ", ".join(f"if(isfinite({one}), {one}, null) as value_{n}" for n, one in enumerate(numbers))
    db.execute(
        "create or replace temp view _points as"
        f" select x::double as x, {{{key}}} as key, {finite} from {source} where isfinite(x::double)"
    )


def _room(counts: FloatArray) -> int:
    """The most points that a series may have. Short series leave their share to the long ones."""
    room = _MOST_POINTS_IN_A_SERIES
    while np.minimum(counts, room).sum() > _MOST_POINTS:
        room = int(0.9 * room)
    return room


def _in_order(x: FloatArray, y: FloatArray, step: float | None) -> tuple[FloatArray, FloatArray]:
    """Sorted, and with a NaN in each gap. A gap is far longer than the usual steps, even of an irregular feed."""
    known = np.isfinite(y)
    points = np.unique(x[known] + 1j * y[known])
    x, y, steps = points.real, points.imag, np.diff(points.real)
    usual = max(np.quantile(steps[steps > 0], 0.9, method="lower"), step or 0) if steps.any() else np.inf
    gaps = 1 + np.flatnonzero(steps > _GAP_STEPS * usual)
    return np.insert(x, gaps, x[gaps - 1]), np.insert(y, gaps, np.nan)


def thinning_notes(db: Connection, found: Thinned, seconds_per_x: float | None, what: str) -> list[str]:
    """`what` is the plural for what the series are of."""
    notes = [f"Left out: {found.left_out:,} more {what}."] if found.left_out else []
    if found.step:
        step = f"step of {found.step:.3g}"
        if seconds_per_x:
            ((step,),) = db.execute(
                "select spoken_duration($s)", {"s": found.step * seconds_per_x}
            ).fetchall()
        notes.append(f"Thinned to the lowest and highest value in each {step}. Plot less to see every point.")
    return notes
