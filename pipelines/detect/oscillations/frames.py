"""Stored readings as arrays, with a row for each terminal and a column for each frame."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....udfs.arrays import BoolArray, FloatArray
from ....warehouse import model
from ....warehouse.period import Period, from_microseconds, to_microseconds
from ....warehouse.quoting import literal
from ....warehouse.run import Run

LEAST_RATE = 10  # Frames a second. Slower readings cannot show all the electromechanical modes.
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
    own = f"where sensor_id = {literal(only[0])} and terminal = {literal(only[1])}" if only else ""
    run.db.execute(
        f"create or replace temp view _readings as from {run.snapshot.scan('readings', period)} {own}"
    )
    by_rate: dict[int, list[Terminal]] = defaultdict(list)
    for *terminal, times_us in run.db.execute(model.step("detect/terminal_rates")).fetchall():
        if rate := _rate_of(tuple(times_us)):
            by_rate[rate].append(Terminal(*terminal))
    first = to_microseconds(period.start) // 1_000_000
    seconds = range(first, -(-to_microseconds(period.end) // 1_000_000))
    return [
        Frames(rate, first, terminals, _values(run, terminals, rate, seconds, quantities))
        for rate, terminals in sorted(by_rate.items())
    ]


def _values(
    run: Run, terminals: list[Terminal], rate: int, seconds: range, quantities: Sequence[str]
) -> dict[str, FloatArray]:
    """From `_readings`. A quantity that none of the terminals has is left out."""
    keys = {name: [getattr(terminal, name) for terminal in terminals] for name in ("sensor_id", "terminal")}
    run.db.register("_terminals", pa.table(keys | {"number": range(len(terminals))}))
    length = len(seconds) * rate
    frame = f"((epoch_us(ts) - {seconds.start * 1_000_000}) * {rate} + 500000) // 1000000"
    query = f"""
        select number * {length} + {frame} as cell, {", ".join(f"{name}::float as {name}" for name in quantities)}
        from _readings join _terminals using (sensor_id, terminal) where {frame} < {length}
    """
    rows = run.db.sql(query).to_arrow_table()
    cells, values = rows["cell"].to_numpy(), {}
    for name in quantities:
        if rows[name].null_count < len(rows):
            values[name] = np.full((len(terminals), length), np.nan, np.float32)
            values[name].ravel()[cells] = rows[name].to_numpy()
    return values


def fill_gaps(values: FloatArray) -> BoolArray:
    """Make each gap hold the value before it, or at the start that after it. The result is what was known."""
    is_known, length = np.isfinite(values), values.shape[1]
    rows, columns = np.nonzero(~is_known)
    cells = rows * length + columns
    opens_gap = (np.diff(cells, prepend=-2) > 1) | (columns == 0)
    before = np.maximum.accumulate(np.where(opens_gap, cells, 0)) % length - 1
    values[rows, columns] = values[rows, np.where(before < 0, is_known.argmax(axis=1)[rows], before)]
    return is_known


@lru_cache(maxsize=16)  # Most terminals have the same times.
def _rate_of(times_us: tuple[int, ...]) -> int | None:
    """Frames a second, from a terminal's first times. None if it is too slow, or has too few."""
    steps = np.diff(times_us)
    if len(steps) < LEAST_RATE:
        return None
    rate = 1e6 / steps[steps < 1.5 * np.median(steps)].mean()
    usual = int(_USUAL_RATES[abs(_USUAL_RATES - rate).argmin()])
    rate = usual if abs(rate / usual - 1) < _RATE_TOLERANCE else round(rate)
    return rate if LEAST_RATE <= rate <= _MOST_RATE else None
