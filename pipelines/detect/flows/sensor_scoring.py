"""Running a per-sensor detector over stored readings, to `tick_scores`, `flow_alarms` and `events`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ....udfs.flows.large_changes import Alarms, LargeChanges
from ....udfs.flows.power_changes import READINGS_BEHIND, Changes, ChangeTracker, PowerBatch
from ....udfs.flows.sensor_ticks import DETECTORS, SensorTicks, best_per_tick
from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ...common.progress import track
from ...common.settings import require
from ...common.ticks import after_readings, widened
from ...common.workers import on_workers, shared_out
from .alarms import replace_alarms
from .power_stream import PowerReader, Terminals

_HAS_POWER = "coalesce(p_mw, q_mvar) is not null"
_LONGEST_WAIT = timedelta(seconds=90)  # Of a momentary score, for a slow sensor's next scan.


@dataclass(frozen=True)
class WindowSettings:
    window: int = 480  # Ticks of history behind each median and IQR.
    threshold: float = 15.0  # The score that raises an alarm.
    momentary: bool = False  # Score a tick by the lesser of its own score and the next one's.
    least_mw: float = 0  # The smallest change in flow that makes an event.

    def __post_init__(self) -> None:
        require(12 <= self.window <= 100_000, "The window must be 12 to 100,000 ticks.")
        require(self.threshold > 0, "The threshold must be above 0.")
        require(self.least_mw >= 0, "least_mw may not be negative.")


class Scorer(Protocol):
    def score(self, batch: PowerBatch, changes: Changes) -> SensorTicks: ...


MakeScorer = Callable[[PowerReader, int], Scorer]


def score_sensors(
    run: Run,
    method: str,
    period: Period,
    settings: WindowSettings,
    make_scorer: MakeScorer,
    *,
    skips_switchings: bool = False,
) -> None:
    """With `skips_switchings`, the scorer gives no score to the tick of an announced switching."""
    scored, fills_switchings = period, settings.momentary and skips_switchings
    if settings.momentary:  # The ticks before the period wait on its first, and its last on the next.
        ahead = 2 if fills_switchings else 1
        period = Period(period.start and period.start - _LONGEST_WAIT, period.end)
        period = widened(run, "readings", period, before=ahead, where=_HAS_POWER)
        scored = Period(period.start, period.end and period.end + _LONGEST_WAIT)
        scored = widened(run, "readings", scored, before=ahead - 1, after=ahead, where=_HAS_POWER)
    chunks = shared_out(PowerReader(run.db, run.snapshot).slices(scored), run.scheduler)
    tasks = [(method, slices, settings, make_scorer) for slices in chunks]
    parts = [part for parts in on_workers(run, _stage_slices, tasks, run.scheduler) for part in parts]
    run.delete("tick_scores", "method = $method", {"method": method}, period)
    if parts:
        scores = parquet_scan(scores for scores, _ in parts)
        if fills_switchings:
            run.db.execute(f"create or replace temp view _detector_scores as from {scores}")
            scores = f"({model.step('detect/outages_at_switchings')})"
        run.db.execute(f"create or replace temp view _causal_scores as from {scores}")
        run.append(
            "tick_scores",
            f"select * from ({model.step('detect/final_scores')}) where {period.condition()} order by ts",
            {
                "method": method,
                "momentary": settings.momentary,
                "threshold": settings.threshold,
                "longest_wait": _LONGEST_WAIT,
            },
        )
    replace_alarms(run, method, period, [alarms for _, alarms in parts], settings.momentary)


def reach(run: Run, period: Period, settings: WindowSettings) -> Period:
    """A reading bears on scores until its terminal has given a full history after it."""
    return Period(period.start, after_readings(run, period, _history(settings.window) + 1, _HAS_POWER))


def _history(window: int) -> int:
    """An alarm rests on a window of scores, each of those on a window of measures, and those on changes."""
    return 3 * window + READINGS_BEHIND


def _stage_slices(
    run: Run, method: str, slices: Sequence[Period], settings: WindowSettings, make_scorer: MakeScorer
) -> list[tuple[Path, Path]]:
    """A file of scores and a file of alarms for each slice."""
    reader = PowerReader(run.db, run.snapshot)
    results = _score_slices(reader, make_scorer(reader, settings.window), slices, settings)
    parts = []
    for scores, alarms in track(results, f"Scoring with {method}", len(slices)):
        parts.append((run.scratch_path(), run.scratch_path()))
        pq.write_table(scores, parts[-1][0])
        pq.write_table(alarms, parts[-1][1])
    return parts


def _score_slices(
    reader: PowerReader, scorer: Scorer, slices: Sequence[Period], settings: WindowSettings
) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Each slice's scores and alarms. They equal those of a run over all history, whatever the first slice is."""
    tracker, large = ChangeTracker(), LargeChanges(settings.window, settings.threshold, settings.least_mw)

    def score(batch: PowerBatch) -> tuple[pa.Table, pa.Table]:
        changes = tracker.changes(batch)
        ticks = scorer.score(batch, changes)
        return (
            _scores(best_per_tick(ticks, reader.terminals.ranks()), changes, reader.terminals),
            _alarms(batch, changes, ticks, large.find(batch, changes, ticks), reader.terminals),
        )

    primed = np.empty(0, np.int64)
    for batch in map(reader.arrange, reader.read_each(slices)):
        newcomers = np.setdiff1d(np.flatnonzero(np.diff(batch.starts)), primed)
        if len(newcomers) and slices[0].start:
            for rows in reader.history(slices[0].start, newcomers, _history(settings.window)):
                score(reader.arrange(rows))
        primed = np.union1d(primed, newcomers)
        yield score(batch)


def _scores(best: SensorTicks, changes: Changes, terminals: Terminals) -> pa.Table:
    unscored = np.isnan(best.score)
    return pa.table(
        {
            "ts": pa.array(best.ts_us, pa.timestamp("us", "UTC")),
            "score": pa.array(best.score, mask=unscored),
            "detector": pa.array(DETECTORS).take(pa.array(best.detector, mask=unscored)),
            "scan_us": np.where(unscored, 0, changes.scan_us[best.first_row]),
            **terminals.names(pa.array(best.terminal, mask=unscored)),
        }
    )


def _alarms(
    batch: PowerBatch, changes: Changes, ticks: SensorTicks, found: Alarms, terminals: Terminals
) -> pa.Table:
    after = np.where(found.is_reactive, batch.q_mvar[found.row], batch.p_mw[found.row])
    return pa.table(
        {
            "ts": pa.array(batch.ts_us[found.row], pa.timestamp("us", "UTC")),
            "unit": pa.array(["MW", "Mvar"]).take(found.is_reactive),
            "flow_before": after - changes.deltas[found.row, found.is_reactive],
            "flow_after": after,
            "usual_change": found.usual_change,
            "scan_s": changes.scan_us[found.row] / 1e6,
            "score": ticks.score[found.tick],
            "detector": pa.array(DETECTORS).take(ticks.detector[found.tick]),
            **terminals.names(pa.array(batch.terminal[found.row])),
        }
    )
