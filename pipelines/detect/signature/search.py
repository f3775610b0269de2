"""The first stage over stored readings: here, or shared over a cluster's workers."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from ....udfs.signature.baseline import Grids, Topology
from ....udfs.signature.channels import joined
from ....udfs.signature.clock import Clock
from ....udfs.signature.onset import onset_us
from ....udfs.signature.steps import Found, Step, StepFinder, history_needed
from ....warehouse.period import Period, to_microseconds
from ....warehouse.run import Run
from ....warehouse.slices import time_slices
from ...common.progress import track
from ...common.workers import on_workers, shared_out
from .clocks import clocks
from .ticks import read_ticks, single_readings, whole_ticks
from .workbench import Workbench

SLICE_ROWS = 1_000_000  # Readings that are read at a time, which bounds memory.
_FRAME_SLICES = 8  # PMU frames are averaged as they are read, so a slice of them may be this much larger.
_TASK_SLICES = 4  # Bounds what a worker hands back at once.


def find_steps(run: Run, period: Period, window: int, bench: Workbench) -> Iterator[tuple[Clock, Found]]:
    """The results for the ticks whose last reading is in the period, in order."""
    for stretch, clock in clocks(run, period):
        slices = _slices(run, whole_ticks(stretch, clock), clock)
        if run.scheduler:
            chunks = shared_out(slices, run.scheduler)
            tasks = [
                (stretch, own[n : n + _TASK_SLICES], clock, window)
                for own in chunks
                for n in range(0, len(own), _TASK_SLICES)
            ]
            results = chain.from_iterable(on_workers(run, _on_worker, tasks, run.scheduler))
        else:
            results = _search(run, stretch, slices, clock, window, bench)
        yield from ((clock, found) for found in results)


def _slices(run: Run, period: Period, clock: Clock) -> list[Period]:
    rows = SLICE_ROWS * (_FRAME_SLICES if clock.has_frames else 1)
    parts = time_slices(run.db, run.snapshot.files("readings", period), period, rows)
    cuts = sorted({cut for part in parts[1:] if (cut := whole_ticks(part, clock).start)} - {period.start})
    return [Period(*ends) for ends in pairwise([period.start, *cuts, period.end])]


def _on_worker(run: Run, stretch: Period, slices: Sequence[Period], clock: Clock, window: int) -> list[Found]:
    with threadpool_limits(1):
        return list(_search(run, stretch, slices, clock, window, Workbench.of(run)))


def _search(
    run: Run, stretch: Period, slices: Sequence[Period], clock: Clock, window: int, bench: Workbench
) -> Iterator[Found]:
    timeline = [
        (s.since_us, Topology(s.model_id, frozenset(s.open_branch_ids))) for s in bench.stored.timeline
    ]
    finder = StepFinder(bench.screens, bench.learner, timeline, clock, window)
    needed = history_needed(clock, window)
    ticks = bench.history.before(run, slices[0].start, clock, needed)
    for part in track(slices, "Matching signatures"):
        history = ticks.rows(slice(-needed, None))
        ticks = joined([history, read_ticks(run, part, clock)])
        bench.history.keep(run, ticks, clock)
        first = len(history.number)
        if stretch.start:
            first = max(first, int(np.searchsorted(ticks.ts_us, to_microseconds(stretch.start))))
        if stretch.end:
            ticks = ticks.rows(slice(int(np.searchsorted(ticks.ts_us, to_microseconds(stretch.end)))))
        for found in finder.find(ticks, first):
            timed = (_timed(run, step, bench.grids) for step in found.steps)
            yield found._replace(steps=[step for step in timed if step])


def _timed(run: Run, step: Step, grids: Grids) -> Step | None:
    """The step with its onset, or None if it is only a swing. An announced switching is never dropped."""
    if not step.clock.gap or step.follows_gap:
        return step
    onset = onset_us(step, single_readings(run, step, grids.model(step.noise.topology.model_id).base_mva))
    if onset is None:
        return step if step.topologies[0] != step.topologies[1] else None
    return step._replace(started_us=onset)
