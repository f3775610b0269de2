"""The evaluate job."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...udfs.flows.outlier_baselines import BASELINES
from ...udfs.waveforms.baselines import WAVEFORM_BASELINES
from ...warehouse import Folder, Warehouse, model
from ...warehouse.connection import Connection, fetch_records, fetch_row
from ...warehouse.period import MICROSECOND, Period
from ...warehouse.session import open_session
from ...warehouse.snapshot import Snapshot
from ..common.progress import track
from ..common.settings import require, require_one_of
from .ranking import LabelledTicks, baseline_features, labelled_ticks
from .waveforms import waveform_measures, waveform_methods_run

NO_LABELS = (
    "There are no labels for that period. Load an outage log with `gridhouse ingest labels`, "
    "or confirm incidents with `gridhouse verdict`."
)


@dataclass(frozen=True)
class Evaluation:
    """A measure is None where the method gives nothing to take it from."""

    method: str
    auc: float | None = None
    f_measure: float | None = None
    events: int | None = None
    precision: float | None = None
    recall: float | None = None
    delay_s: float | None = None
    located: float | None = None


def evaluate(
    warehouse: Folder,
    methods: Sequence[str] = (),
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    *,
    baselines: bool = False,
    strict: bool = False,
    tolerance_s: float = 0,
) -> list[Evaluation]:
    """Score the stored results of those methods, or of all, against `known_events`. Nothing is written."""
    house = Warehouse.open(warehouse)
    period = Period(house.moment(start) if start else None, house.moment(end) if end else None)
    snapshot = Snapshot.latest(house)
    with open_session(snapshot) as db:
        labels = f"known_events where {period.condition('started_at')}"
        on_readings, on_records = fetch_row(
            db, f"select count(*) - count(record_id), count(record_id) from {labels}"
        )
        require(on_readings or on_records, NO_LABELS)
        scored = [
            row[0] for row in db.execute("select distinct method from tick_scores order by 1").fetchall()
        ]
        # Each kind of data is judged by its own labels.
        for_readings = [*scored, *BASELINES] if on_readings else []
        for_records = [*waveform_methods_run(db), *WAVEFORM_BASELINES] if on_records else []
        known, all_baselines = [*for_readings, *for_records], {*BASELINES, *WAVEFORM_BASELINES}
        for name in methods:
            require_one_of(name, known, "method with stored scores and labels")
        names = list(methods) or [name for name in known if name not in all_baselines]
        names += [name for name in known if baselines and name in all_baselines and name not in names]
        require(bool(names), "No method has stored scores. Run `gridhouse detect` first.")
        found = []
        if wanted := [name for name in names if name in for_readings]:
            found += _evaluate_on_readings(db, wanted, period, strict, tolerance_s)
        if wanted := [name for name in names if name in for_records]:
            measures = waveform_measures(db, snapshot, wanted, period, tolerance_s)
            found += [Evaluation(name, **row) for name, row in zip(wanted, measures, strict=True)]
        return found


def _evaluate_on_readings(
    db: Connection, names: list[str], period: Period, strict: bool, tolerance_s: float
) -> list[Evaluation]:
    first, last = fetch_row(db, f"select min(ts), max(ts) from readings where {period.condition()}")
    require(first is not None, "There are no readings in that period. Check --from and --to.")
    period = Period(first, last + MICROSECOND)
    db.execute(
        f"create temp view _labels as from known_events where record_id is null and {period.condition('started_at')}"
    )
    judged = model.step("evaluate/judged_events")
    db.execute(f"create temp view _events as from ({judged}) where {period.condition('started_at')}")
    db.execute(f"create temp view _readings as from readings where {period.condition()}")
    ticks = labelled_ticks(db, strict)
    found = [_stored(db, name, ticks, tolerance_s) for name in names if name not in BASELINES]
    if wanted := [name for name in names if name in BASELINES]:
        require(len(ticks.ts_us) >= 40, "The baselines need at least 40 ticks. Widen --from and --to.")
        ts_us, features = baseline_features(db)
        for name in track(wanted, "Running the baselines"):
            found.append(Evaluation(name, *ticks.measures(ts_us, BASELINES[name](features))))
    return found


def _stored(db: Connection, method: str, ticks: LabelledTicks, tolerance_s: float) -> Evaluation:
    query = "select epoch_us(ts) as us, score from tick_scores where method = $method and score is not null"
    scores = db.execute(query, {"method": method}).fetchnumpy()
    auc, f_measure = ticks.measures(np.asarray(scores["us"]), np.asarray(scores["score"]))
    (events,) = fetch_records(
        db, model.step("evaluate/event_measures"), {"method": method, "tolerance_s": tolerance_s}
    )
    return Evaluation(method, auc, f_measure, **events)
