"""Filling `meter_day_scores`, a day at a time, from that day and a bounded stretch before it."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ....udfs.meters.day_surprise import DayRating, rate_day
from ....warehouse.run import Run
from ...common.days import Days, delete_days
from ...common.progress import track, warn
from .settings import WARM_UP_DAYS, Settings
from .transactions import Transactions, load_transactions

_DAYS_AT_ONCE = 28  # Each chunk reads its baseline again, so fewer days would mostly read that.


def store_day_scores(run: Run, days: Days, settings: Settings) -> None:
    delete_days(run, "meter_day_scores", days)
    any_scored = False
    for chunk in track(list(days.chunks(_DAYS_AT_ONCE)), "Scoring days"):
        transactions = load_transactions(run, chunk.with_earlier(settings.baseline_days))
        if scored := _score_days(transactions, settings):
            rows = pl.concat(scored)
            any_scored |= rows["score"].is_not_null().any()
            names = transactions.named("items", "shared_items")
            run.append("meter_day_scores", rows.with_columns(transactions.meter_id(), names).drop("meter"))
    if not any_scored:
        warn(f"No day has a score yet: that takes {WARM_UP_DAYS} earlier days of events.")


def _score_days(transactions: Transactions, settings: Settings) -> list[pl.DataFrame]:
    by_day = {day: rows for (day,), rows in transactions.rows.partition_by("day", as_dict=True).items()}
    shape = len(transactions.meter_ids), len(transactions.names)
    logs = {day: _as_matrix(rows, shape) for day, rows in by_day.items()}
    scored = []
    for day in sorted(day for day in logs if day >= settings.baseline_days):
        earlier = [logs[before] for before in range(day - settings.baseline_days, day) if before in logs]
        rating = DayRating.unknown(shape)
        if len(earlier) >= WARM_UP_DAYS:
            rating = rate_day(
                logs[day], earlier, logs.get(day - 7), settings.shared_meters, settings.threshold
            )
        scored.append(_as_rows(by_day[day], rating).with_columns(day=transactions.days[day]))
    return scored


def _as_matrix(rows: pl.DataFrame, shape: tuple[int, int]) -> csr_array:
    logged = rows.select("meter", "items").explode("items").cast(pl.Int32)
    return csr_array((np.ones(logged.height, np.int32), (logged["meter"], logged["items"])), shape)


def _as_rows(transactions: pl.DataFrame, rating: DayRating) -> pl.DataFrame:
    rows = transactions.select("meter", "first_at")
    for name, matrix in {"items": rating.weights, "shared_items": rating.shared}.items():
        cells = matrix.tocoo()
        entries = pl.DataFrame({"meter": cells.row, name: cells.col}).cast(pl.UInt32)
        lists = entries.sort(-pl.Series(cells.data, dtype=pl.Float64), name).group_by("meter").agg(name)
        rows = rows.join(lists, "meter", how="left", maintain_order="left").with_columns(
            pl.col(name).fill_null([])
        )
    score = pl.Series(rating.scores[rows["meter"].to_numpy()], nan_to_null=True)
    return rows.with_columns(score=score, is_alarm=(score >= rating.threshold).fill_null(False))
