"""Running the signature detector over stored readings."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ....udfs.arrays import FloatArray, IntArray
from ....udfs.signature.clock import Clock
from ....udfs.signature.findings import Finding
from ....udfs.signature.learning import LEAST_HISTORY
from ....udfs.signature.steps import Found, Step
from ....udfs.signature.tracker import Tracker
from ....warehouse.period import Period
from ....warehouse.run import Run
from ...common.progress import warn
from ...common.retention import kept_period
from ...common.settings import require
from .findings import METHOD, store_findings, store_scores
from .search import find_steps
from .states import Checkpoints, resume
from .workbench import Workbench

_WARMING_UP_US = (
    60_000_000  # The first seconds of a live stream have no scores, which is no cause for a warning.
)
_STORED_TICKS = 500_000  # Scores are written out in files of about this many.


@dataclass(frozen=True)
class Settings:
    window: int = 480  # The trailing ticks from which the noise is learnt.
    threshold: float = 2.0  # The least log odds that raise an event.

    def __post_init__(self) -> None:
        require(24 <= self.window <= 10_000, "The window must be 24 to 10,000 ticks.")


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    """An outage stays in the model until it ends, so readings bear on all later results."""
    return Period(period.start)


def detect(run: Run, period: Period, settings: Settings) -> None:
    """A run goes on from the last saved state before the period."""
    state, start = resume(run, period.start, settings)
    kept = kept_period(run, "readings").start
    period = Period(start, period.end) & Period(kept and min(kept, period.start or kept))
    bench = Workbench.of(run)
    results = _Results(run, Tracker(state, bench.screens, settings.threshold), Checkpoints(run, settings))
    run.delete("tick_scores", f"method = '{METHOD}'", period=period)
    # Most matrices are too small for BLAS's threads to pay. The few large ones ask for them.
    with threadpool_limits(1):
        for clock, found in find_steps(run, period, settings.window, bench):
            results.explain(found, clock)
    results.store(period)
    results.warn_of_doubts()


class _Results:
    """Explains the steps as they come, and gathers what is to be stored."""

    def __init__(self, run: Run, tracker: Tracker, checkpoints: Checkpoints) -> None:
        self._run, self._tracker, self._checkpoints = run, tracker, checkpoints
        self._findings = {finding.key: finding for own in tracker.state.ongoing for finding in own.findings}
        self._times: list[IntArray] = []
        self._scores: list[FloatArray] = []
        self._begun: list[Finding] = []
        self._scored = self._ticks = self._covered_us = 0
        self._flow_ratio = np.nan

    def explain(self, found: Found, clock: Clock) -> None:
        last_us = int(found.ts_us[-1])
        self._follow(found, [step for step in found.steps if step.detected_us < last_us])
        # More readings may yet come for the last tick, so the state is saved as it was before that one.
        self._checkpoints.note(clock.start_us(clock.number(last_us)) - 1, self._tracker.state, clock)
        self._follow(found, [step for step in found.steps if step.detected_us == last_us])
        self._times.append(found.ts_us)
        self._scores.append(found.scores)
        self._ticks += len(found.scores)
        self._scored += int((~np.isnan(found.scores)).sum())
        self._covered_us += len(found.scores) * clock.tick_us
        self._flow_ratio = found.flow_ratio
        if sum(map(len, self._times)) >= _STORED_TICKS:
            self._store_scores()

    def store(self, period: Period) -> None:
        self._store_scores()
        self._checkpoints.store(period)
        store_findings(self._run, self._findings.values(), period)

    def warn_of_doubts(self) -> None:
        is_mostly_unscored = self._ticks - self._scored > max(self._scored, 5 * LEAST_HISTORY)
        if is_mostly_unscored or (np.isnan(self._flow_ratio) and self._covered_us > _WARMING_UP_US):
            warn(
                f"signature could score {self._scored:,} of {self._ticks:,} ticks. It needs about a dozen "
                "to learn from, few gaps, and readings with a bus_id and branch_id of the grid model. "
                "Otherwise use --method gridwatch."
            )
        elif self._scored and not 0.1 < self._flow_ratio < 10:
            warn(
                f"The flows read are about {self._flow_ratio:.3g} times the grid model's, so signature's "
                "events will be wrong. Check that power is in MW, and positive from the bus into the branch."
            )

    def _follow(self, found: Found, steps: list[Step]) -> None:
        for step in steps:
            outcome = self._tracker.follow(step)
            found.scores[np.searchsorted(found.ts_us, step.detected_us)] = outcome.score
            self._begun += outcome.begun
            self._findings |= {finding.key: finding for finding in outcome.begun}
            for finding in outcome.ended:
                finding.ended_us = finding.ended_us or step.started_us

    def _store_scores(self) -> None:
        if self._times:
            store_scores(self._run, self._times, self._scores, self._begun)
        self._times, self._scores, self._begun = [], [], []
