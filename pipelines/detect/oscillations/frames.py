"""Stored readings as arrays, with a row for each terminal and a column for each frame."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....udfs.arrays import BoolArray, FloatArray, IntArray
from ....warehouse import model
from ....warehouse.period import Period, from_microseconds, to_microseconds
from ....warehouse.run import Run

LEAST_RATE = 10
_MOST_RATE = 1000
_USUAL_RATES = np.array([10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 200, 240])
_RATE_TOLERANCE = 0.02  # Times that are kept to the millisecond give a rate that is off by less.
LEAST_COVERAGE = 0.9  # Of a window's frames. The others are filled in.


class Terminal(NamedTuple):
    sensor_id: str
    terminal: str
    bus_id: str | None
    branch_id: str | None
    phase: str | None
    quantities: list[str]  # The columns of `readings` that it has values in.


@dataclass(frozen=True)
class Frames:
    """Whole seconds of the terminals that share a rate. A value that is absent is NaN."""

    rate: int
    first_second: int
    terminals: list[Terminal]
    values: dict[str, FloatArray]

    def time_of(self, column: int) -> datetime:
        return from_microseconds(self.first_second * 1_000_000 + round(column * 1e6 / self.rate))

    def column_of(self, moment: datetime) -> int:
        return round((to_microseconds(moment) / 1e6 - self.first_second) * self.rate)


def read_frames(
    run: Run, period: Period, quantities: Sequence[str], only: tuple[str, str] | None = None
) -> list[Frames]:
    """The period's fast readings, of all terminals or `only` of one sensor's terminal. It must be bounded."""
    assert period.start and period.end
    own = "where sensor_id = $sensor_id and terminal = $terminal" if only else ""
    named = {"sensor_id": only[0], "terminal": only[1]} if only else {}
    readings = f"with _readings as not materialized (from {run.snapshot.scan('readings', period)} {own})"
    by_rate: dict[int, list[Terminal]] = defaultdict(list)
    for *terminal, times_us in run.db.execute(
        f"{readings} from ({model.step('detect/terminal_rates')})", named
    ).fetchall():
        if rate := _rate_of(times_us):
            by_rate[rate].append(Terminal(*terminal))
    first_second = to_microseconds(period.start) // 1_000_000
    seconds = -(-to_microseconds(period.end) // 1_000_000) - first_second
    found = []
    for rate, terminals in sorted(by_rate.items()):
        present = [name for name in quantities if any(name in terminal.quantities for terminal in terminals)]
        names = [terminal[:2] for terminal in terminals]
        keys = dict(zip(("sensor_id", "terminal"), zip(*names, strict=True), strict=True))
        run.db.register("_terminals", pa.table({**keys, "number": range(len(terminals))}))
        frame = f"((epoch_us(ts) - {first_second * 1_000_000}) * {rate} + 500000) // 1000000"
        columns = "".join(f", coalesce({name}, 'nan')::float as {name}" for name in present)
        query = f"""
            {readings} select number * {seconds * rate} + {frame} as cell {columns}
            from _readings join _terminals using (sensor_id, terminal) where {frame} < {seconds * rate}
        """
        rows = run.db.execute(query, named).fetchnumpy()
        values = {name: np.full((len(terminals), seconds * rate), np.nan, np.float32) for name in present}
        for name, array in values.items():
            array.ravel()[rows["cell"]] = rows[name]
        found.append(Frames(rate, first_second, terminals, values))
    return found


def filled(values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The values with each gap holding the value before it (or at the start, after it), and where they were known."""
    is_known = np.isfinite(values)
    gappy = np.flatnonzero(~is_known.all(axis=1))
    if len(gappy):
        values, known = values.copy(), is_known[gappy]
        sources: IntArray = np.where(known, np.arange(values.shape[1]), known.argmax(axis=1)[:, None])
        values[gappy] = np.take_along_axis(values[gappy], np.maximum.accumulate(sources, axis=1), axis=1)
    return values, is_known


def _rate_of(times_us: list[int]) -> int | None:
    """Frames a second, from a terminal's first times. None if it is too slow, or has too few."""
    steps = np.diff(times_us)
    if len(steps) < LEAST_RATE:
        return None
    rate = 1e6 / steps[steps < 1.5 * np.median(steps)].mean()
    usual = int(_USUAL_RATES[abs(_USUAL_RATES - rate).argmin()])
    rate = usual if abs(rate / usual - 1) < _RATE_TOLERANCE else round(rate)
    return rate if LEAST_RATE <= rate <= _MOST_RATE else None
