"""The papers' measures of how well scores rank the ticks at which outages began."""

from dataclasses import dataclass

import numpy as np

from ...udfs.arrays import BoolArray, FloatArray, IntArray
from ...warehouse.connection import Connection, fetch_value
from ...warehouse.period import Period
from ..common.settings import require

_MOST_CELLS = 50_000_000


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


def labelled_ticks(db: Connection, period: Period, strict: bool) -> LabelledTicks:
    """A label belongs to the first tick at or after its time.

    Restorations and other labelled events are real disturbances, so they are left out of the ranking.
    With `strict` they count as false alarms, as in the papers.
    """

    def times(query: str) -> IntArray:
        return np.asarray(db.execute(query).fetchnumpy()["us"], np.int64)

    ticks = times(f"select distinct epoch_us(ts) as us from readings where {period.condition()} order by us")

    def marked(column: str, where: str) -> BoolArray:
        known = times(f"select epoch_us({column}) as us from _labels where {column} is not null and {where}")
        return np.isin(np.arange(len(ticks)), np.searchsorted(ticks, known))

    is_onset = marked("started_at", "kind = 'line_outage'")
    is_neutral = marked("started_at", "true") | marked("ended_at", "true")
    return LabelledTicks(ticks, is_onset, is_onset | ~is_neutral | strict)


def baseline_features(db: Connection, period: Period) -> tuple[IntArray, FloatArray]:
    """Times, and each one's voltages and currents, as the papers use; P and Q where there is no voltage."""
    import polars as pl

    count = fetch_value(db, f"select count(*) from readings where {period.condition()}")
    require(
        4 * count <= _MOST_CELLS,
        f"The baselines hold all {count:,} readings in memory. Narrow --from and --to.",
    )
    rows = db.sql(
        f"""
        select epoch_us(ts) as us, sensor_id, terminal,
            v_pu * cos(angle) as v_real, v_pu * sin(angle) as v_imag,
            coalesce((p_mw * cos(angle) + q * sin(angle)) / nullif(v_pu, 0) / base, p_mw / base) as i_real,
            coalesce((p_mw * sin(angle) - q * cos(angle)) / nullif(v_pu, 0) / base, q / base) as i_imag
        from (
            select *, radians(v_angle_deg) as angle, coalesce(q_mvar, 0) as q,
                coalesce((select base_mva from current_model), 100) as base
            from readings where {period.condition()}
        )
        order by us, sensor_id, terminal
        """
    ).pl()
    wide = rows.pivot(["sensor_id", "terminal"], index="us", values=["v_real", "v_imag", "i_real", "i_imag"])
    filled = wide.drop("us").select(pl.all().forward_fill().backward_fill().fill_null(0))
    return wide["us"].to_numpy(), filled.to_numpy()
