"""Cutting a period into slices, scanning them here or on workers, and storing what they hold."""

from collections.abc import Sequence
from datetime import timedelta

import pyarrow as pa

from ....udfs.oscillations.sustained import WINDOWS_S
from ....warehouse import model
from ....warehouse.period import Period, from_microseconds
from ....warehouse.run import Run
from ...common.progress import track
from ...common.workers import on_workers, shared_out
from .events import store_oscillations, store_ringdowns
from .evidence import WINDOWS_BEFORE
from .scan import Swing, Window, scan
from .settings import Settings

_SLICE_ROWS = 6_000_000  # Each slice reads a minute before it again, so longer ones waste less.
_LONGEST_US = 3_600_000_000  # An hour. A slice is held as arrays over its whole length, however few its rows.
_GAP_US = 60_000_000  # A longer gap ends a slice.


def detect(run: Run, period: Period, settings: Settings) -> None:
    tasks = [(chunk, settings) for chunk in shared_out(_slices(run, period), run.scheduler)]
    scanned = [pair for pairs in on_workers(run, _scan_all, tasks, run.scheduler) for pair in pairs]
    run.delete("oscillation_windows", period=period)
    if windows := sorted(window for windows, _ in scanned for window in windows):
        run.append("oscillation_windows", pa.Table.from_pylist([window._asdict() for window in windows]))
    store_ringdowns(run, period, [swing for _, swings in scanned for swing in swings], settings)
    store_oscillations(run, period, settings)


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    return Period(period.start, period.end and period.end + timedelta(seconds=WINDOWS_BEFORE * WINDOWS_S[-1]))


def _scan_all(
    run: Run, slices: Sequence[Period], settings: Settings
) -> list[tuple[list[Window], list[Swing]]]:
    return [scan(run, part, settings) for part in track(slices, "Looking for oscillations")]


def _slices(run: Run, period: Period) -> list[Period]:
    """Bounded parts of the period, which leave out the stretches that hold no fast readings."""
    # The frames of the second before tell whether one at the period's very start is of a fast sensor.
    rows = run.snapshot.scan(
        "readings", Period(period.start and period.start - timedelta(seconds=1), period.end)
    )
    query = f"with _readings as (from {rows}) from ({model.step('detect/fast_stretches')})"
    spans: list[list[int]] = []  # The first and the last microsecond, and the rows.
    for first_us, last_us, count in run.db.execute(query).fetchall():
        span = spans[-1] if spans else None
        if (
            span
            and span[2] < _SLICE_ROWS
            and first_us - span[1] < _GAP_US
            and last_us - span[0] < _LONGEST_US
        ):
            span[1:] = last_us, span[2] + count
        else:
            spans.append([first_us, last_us, count])
    parts = (
        period & Period.spanning(from_microseconds(first), from_microseconds(last))
        for first, last, _ in spans
    )
    return [part for part in parts if part]
