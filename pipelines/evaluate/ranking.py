"""The papers' measures of how well scores rank the ticks at which outages began."""

from dataclasses import dataclass

import numpy as np

from ...udfs.arrays import BoolArray, FloatArray, IntArray
from ...warehouse import model
from ...warehouse.connection import Connection, fetch_value
from ..common.settings import require

_MOST_CELLS = 50_000_000  # 400 MB of features.


@dataclass(frozen=True)
class LabelledTicks:
    ts_us: IntArray
    is_onset: BoolArray
    is_ranked: BoolArray

    def measures(self, ts_us: IntArray, scores: FloatArray) -> tuple[float | None, float | None]:
        """AUC, and the F-measure of the top ticks, as many as there are onsets. Unscored ticks rank last."""
        from sklearn.metrics import roc_auc_score

        aligned = np.full(len(self.ts_us), np.nan)
        _, here, there = np.intersect1d(self.ts_us, ts_us, return_indices=True)
        aligned[here] = scores[there]
        ranked, truth = aligned[self.is_ranked], self.is_onset[self.is_ranked]
        if np.isnan(ranked).all() or truth.all() or not truth.any():
            return None, None
        ranked = np.nan_to_num(ranked, nan=np.nanmin(ranked) - 1)
        top = np.argsort(-ranked, kind="stable")[: truth.sum()]
        return float(roc_auc_score(truth, ranked)), float(truth[top].mean())


def labelled_ticks(db: Connection, strict: bool) -> LabelledTicks:
    """The times in `_readings`, and those at which an outage in `_labels` began.

    Restorations and other labelled events are real disturbances, so they are left out of the ranking.
    With `strict` they count as false alarms, as in the papers.
    """
    ticks = db.execute(model.step("evaluate/labelled_ticks")).fetchnumpy()
    ts_us, is_onset, is_labelled = (np.asarray(ticks[name]) for name in ("us", "is_onset", "is_labelled"))
    return LabelledTicks(ts_us, is_onset, is_onset | ~is_labelled | strict)


def baseline_features(db: Connection) -> tuple[IntArray, FloatArray]:
    """Times, and each one's voltages and currents, as the papers use; P and Q where there is no voltage."""
    import polars as pl

    count = fetch_value(db, "select count(*) from _readings")
    require(
        4 * count <= _MOST_CELLS,
        f"The baselines hold all {count:,} readings in memory. Narrow --from and --to.",
    )
    rows = db.sql(model.step("evaluate/baseline_features")).pl()
    wide = rows.pivot(["sensor_id", "terminal"], index="us", values=["v_real", "v_imag", "i_real", "i_imag"])
    filled = wide.drop("us").select(pl.all().forward_fill().backward_fill().fill_null(0))
    return wide["us"].to_numpy(), filled.to_numpy()
