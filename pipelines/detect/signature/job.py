"""Running the signature detector over stored readings."""

import json
import math
from dataclasses import asdict, dataclass

from threadpoolctl import threadpool_limits

from ....udfs.signature.memory import Finding
from ....udfs.signature.tracker import Tracker
from ....warehouse.grids import StoredGrids
from ....warehouse.period import Period
from ....warehouse.run import Run
from ...common.progress import track, warn
from ...common.retention import kept_period
from ...common.settings import require
from ..flows.power_stream import PowerReader
from . import states
from .findings import METHOD, store_findings, store_ticks
from .frames import read_frames

_WARM_UP_TICKS = 13
_THREADED_CHANNELS = 800  # Below this, the matrices are too small for BLAS's threads to pay.


@dataclass(frozen=True)
class Settings:
    window: int = 480  # Quiet ticks from which the noise is learnt.
    threshold: float = 2.0  # The least log odds that raise an event.

    def __post_init__(self) -> None:
        require(24 <= self.window <= 10_000, "The window must be 24 to 10,000 ticks.")


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    """Its state runs on through time."""
    return Period(period.start)


def detect(run: Run, period: Period, settings: Settings) -> None:
    """An outage stays in the model until it ends, so a run goes on from the last saved state before the period."""
    settings_key = json.dumps(asdict(settings))
    memory, start = states.resume(run, period.start, settings_key)
    kept = kept_period(run, "readings").start
    period = Period(start, period.end) & Period(kept and min(kept, period.start or kept))
    reader, grids = PowerReader(run.db, run.snapshot), StoredGrids(run.db)
    tracker = Tracker(memory, grids.model, settings.window, settings.threshold)
    run.delete("tick_scores", f"method = '{METHOD}'", period=period)
    run.delete("signature_states", period=period)
    findings: dict[int, Finding] = {id(incident.finding): incident.finding for incident in memory.incidents}
    scored = unscored = 0
    for part in reader.slices(period):
        ticks = []
        for frames in track(list(read_frames(reader, grids, part)), "Matching signatures"):
            with threadpool_limits(1 if len(frames.channels) < _THREADED_CHANNELS else None):
                ticks += tracker.follow(frames)
        findings |= {id(finding): finding for tick in ticks for finding in tick.findings}
        blanks = sum(math.isnan(tick.score) for tick in ticks)
        scored, unscored = scored + len(ticks) - blanks, unscored + blanks
        if ticks:
            store_ticks(run, ticks)
            states.save(run, memory, ticks[-1].ts_us, settings_key)
    store_findings(run, findings.values(), period)
    if not memory.fits or unscored > max(scored, _WARM_UP_TICKS):
        warn(
            f"signature could score {scored:,} of {scored + unscored:,} ticks. It needs 12 to learn from, and most "
            "sensors to report together, with a bus_id and branch_id of the grid model. "
            "Otherwise use --method gridwatch."
        )
    elif scored and not 0.1 < (ratio := tracker.flow_ratio()) < 10:
        warn(
            f"The flows read are about {ratio:.3g} times the grid model's, so signature's events will be wrong. "
            "Check that power is in MW, and positive from the bus into the branch."
        )
