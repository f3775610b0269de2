"""Running a per-sensor detector over stored readings, to `tick_scores` and `events`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
import pyarrow as pa

from ....udfs.flows.power_changes import READINGS_BEHIND, PowerBatch
from ....udfs.flows.sensor_ticks import DETECTORS, SensorTicks, best_per_tick
from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ...common.progress import track
from ...common.settings import require
from ...common.ticks import after_readings, widened
from ...common.workers import on_workers, shared_out
from .alarms import merge_alarms
from .power_stream import PowerReader, Terminals

_HAS_POWER = "coalesce(p_mw, q_mvar) is not null"


@dataclass(frozen=True)
class WindowSettings:
    window: int = 480  # Ticks of history behind each median and IQR.
    threshold: float = 15.0  # The score that raises an alarm.
    momentary: bool = False  # Score a tick by the lesser of its own score and the next one's.

    def __post_init__(self) -> None:
        require(12 <= self.window <= 100_000, "The window must be 12 to 100,000 ticks.")
        require(self.threshold > 0, "The threshold must be above 0.")


class Scorer(Protocol):
    def score(self, batch: PowerBatch) -> SensorTicks: ...


MakeScorer = Callable[[PowerReader, int], Scorer]


def score_sensors(
    run: Run,
    method: str,
    period: Period,
    settings: WindowSettings,
    make_scorer: MakeScorer,
) -> None:
    scored = period
    if settings.momentary:  # The tick before the period waits on its first, and its last on the next.
        period = widened(run, "readings", period, before=1, where=_HAS_POWER)
        scored = widened(run, "readings", period, after=1, where=_HAS_POWER)
    chunks = shared_out(PowerReader(run.db, run.snapshot).slices(scored), run.scheduler)
    tasks = [(method, slices, settings.window, make_scorer) for slices in chunks]
    parts = [path for paths in on_workers(run, _stage_scores, tasks, run.scheduler) for path in paths]
    run.delete("tick_scores", "method = $method", {"method": method}, period)
    if parts:
        run.db.execute(f"create or replace temp view _causal_scores as from {parquet_scan(parts)}")
        final = f"select * from ({model.step('detect/final_scores')}) where {period.condition()} order by ts"
        run.append("tick_scores", final, {"momentary": settings.momentary, "threshold": settings.threshold})
    merge_alarms(run, method, period, settings.threshold, settings.momentary)


def reach(run: Run, period: Period, settings: WindowSettings) -> Period:
    """A reading bears on scores until its terminal has given a full history after it."""
    return Period(period.start, after_readings(run, period, _history(settings.window) + 1, _HAS_POWER))


def _history(window: int) -> int:
    """A sensor's window of detector values rests on a window of changes, and each of those on earlier readings."""
    return 2 * window + READINGS_BEHIND


def _stage_scores(
    run: Run, method: str, slices: Sequence[Period], window: int, make_scorer: MakeScorer
) -> list[Path]:
    reader = PowerReader(run.db, run.snapshot)
    tables = score_slices(reader, make_scorer(reader, window), slices, window)
    labelled = "select *, $method as method, false as is_alarm from _scores"
    paths = []
    for table in track(tables, f"Scoring with {method}", len(slices)):
        run.db.register("_scores", table)
        paths.append(run.stage("tick_scores", labelled, {"method": method}).path)
    return paths


def score_slices(
    reader: PowerReader, scorer: Scorer, slices: Sequence[Period], window: int
) -> Iterator[pa.Table]:
    """Each slice's scores. They equal those of a run over all history, whatever the first slice is."""
    primed = np.empty(0, np.int64)
    for period in slices:
        batch = reader.arrange(reader.read(period))
        newcomers = np.setdiff1d(np.flatnonzero(np.diff(batch.starts)), primed)
        if len(newcomers) and slices[0].start:
            for rows in reader.history(slices[0].start, newcomers, _history(window)):
                scorer.score(reader.arrange(rows))
        primed = np.union1d(primed, newcomers)
        best = best_per_tick(scorer.score(batch), reader.terminals.ranks())
        yield _named(best, reader.terminals)


def _named(best: SensorTicks, terminals: Terminals) -> pa.Table:
    unscored = np.isnan(best.score)
    terminal = pa.array(best.terminal, mask=unscored)
    names = {
        "sensor_id": [sensor for sensor, _ in terminals.codes],
        "terminal": [name for _, name in terminals.codes],
        "branch_id": [place.branch_id for place in terminals.places],
    }
    return pa.table(
        {
            "ts": pa.array(best.ts_us, pa.timestamp("us", "UTC")),
            "score": pa.array(best.score, mask=unscored),
            "detector": pa.array(DETECTORS).take(pa.array(best.detector, mask=unscored)),
            **{column: pa.array(values, pa.string()).take(terminal) for column, values in names.items()},
        }
    )
