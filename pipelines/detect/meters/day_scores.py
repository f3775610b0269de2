"""Filling `meter_day_scores`, a day at a time, from that day and a bounded stretch before it."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ....udfs.meters.day_surprise import DayRating, rate_day
from ....warehouse.run import Run
from ...common.days import Days, delete_days
from ...common.progress import track, warn
from .settings import WARM_UP_DAYS, Settings
from .transactions import Transactions, append_in_parts

_DAYS_AT_ONCE = 14  # Days that are written together, which bounds memory.


def store_day_scores(run: Run, transactions: Transactions, days: Days, settings: Settings) -> None:
    """`transactions` must hold those days, and the baseline before them."""
    delete_days(run, "meter_day_scores", days)
    by_day = {day: rows for (day,), rows in transactions.rows.partition_by("day", as_dict=True).items()}
    shape = len(transactions.meter_ids), len(transactions.names)
    logs = {day: _as_matrix(rows, shape) for day, rows in by_day.items()}

    def scored(day: int) -> pl.DataFrame:
        earlier = [logs[before] for before in range(day - settings.baseline_days, day) if before in logs]
        rating = DayRating.unknown(shape)
        if len(earlier) >= WARM_UP_DAYS:
            rating = rate_day(
                logs[day], earlier, logs.get(day - 7), settings.shared_meters, settings.threshold
            )
        return _as_rows(by_day[day], rating).with_columns(day=transactions.days[day])

    due = sorted(day for day in logs if transactions.days[day] >= days.first)
    names, any_scored = transactions.named("items", "shared_items"), False
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for first in track(range(0, len(due), _DAYS_AT_ONCE), "Scoring days"):
            rows = pl.concat(pool.map(scored, due[first : first + _DAYS_AT_ONCE]))
            any_scored |= rows["score"].is_not_null().any()
            rows = rows.with_columns(transactions.meter_id(), names).drop("meter")
            append_in_parts(run, "meter_day_scores", rows)
    if not any_scored:
        warn(f"No day has a score yet: that takes {WARM_UP_DAYS} earlier days of events.")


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
