"""Step 1: a transaction is the set of event types that one meter logged on one day."""

from dataclasses import dataclass

import polars as pl

from ....warehouse import model
from ....warehouse.run import Run
from ...common.days import Days, delete_days
from ...common.progress import track, warn

_DAYS_AT_ONCE = 7  # Bounds memory: a week of 40,000 meters is 3 million events.


@dataclass(frozen=True)
class Transactions:
    """Some days' transactions, with meters and event types numbered in order of name, and days from 0."""

    days: Days
    meter_ids: pl.Series
    names: pl.Series
    rows: pl.DataFrame  # meter, day, items, first_at

    @classmethod
    def encode(cls, transactions: pl.DataFrame, days: Days) -> "Transactions":
        meter_ids = transactions["meter_id"].unique().sort()
        names = transactions["items"].explode().drop_nulls().unique().sort()
        rows = transactions.select(
            pl.col("meter_id").cast(pl.Enum(meter_ids)).to_physical().cast(pl.UInt32).alias("meter"),
            (pl.col("day") - days.first).dt.total_days().cast(pl.UInt32),
            pl.col("items").cast(pl.List(pl.Enum(names))).to_physical().cast(pl.List(pl.UInt32)),
            "first_at",
        )
        return cls(days, meter_ids, names, rows.sort("meter", "day"))

    def meter_id(self) -> pl.Expr:
        return pl.lit(self.meter_ids).gather(pl.col("meter")).alias("meter_id")

    def named(self, *columns: str) -> pl.Expr:
        """Columns that hold lists of numbered event types, as lists of names."""
        physical = pl.Series(dtype=pl.Enum(self.names)).to_physical().dtype
        return pl.col(*columns).list.eval(
            pl.element().cast(physical).cat.to(pl.Enum(self.names)).cast(pl.String)
        )


def store_transactions(run: Run, days: Days) -> None:
    timezone = run.warehouse.timezone
    delete_days(run, "meter_transactions", days)
    for chunk in track(list(days.chunks(_DAYS_AT_ONCE)), "Grouping events by day"):
        if run.snapshot.files("meter_events", chunk.period(timezone)):
            run.append("meter_transactions", _grouped(run, chunk))
    if run.snapshot.row_count("event_codes"):
        stored = run.snapshot.scan("meter_transactions", days.period(timezone))
        run.db.execute(f"create or replace temp view _transactions as {stored}")
        if codes := [code for (code,) in run.db.execute(model.step("detect/unnamed_codes")).fetchall()]:
            warn(
                f"Codes {', '.join(codes[:10])} stay unnamed on some meters: their meaning depends on the "
                'protocol. Load it in a "protocol" column with `gridhouse ingest meters`.'
            )


def _grouped(run: Run, days: Days) -> pl.DataFrame:
    """Polars gathers lists of numbered names at half the cost of DuckDB's lists of text."""
    timezone = run.warehouse.timezone
    query = (
        f"select ts, meter_id, event_name from named_meter_events where {days.period(timezone).condition()}"
    )
    logged = run.db.sql(query).pl()
    midnights = pl.Series(
        [Days(day, day).period(timezone).start for day in (days[n] for n in range(len(days)))]
    )
    numbered = logged.select(
        "ts",
        *(pl.col(name).cast(pl.Enum(logged[name].unique().sort())) for name in ("meter_id", "event_name")),
        day=midnights.dt.epoch().search_sorted(logged["ts"].dt.epoch(), side="right") - 1,
    )
    return (
        numbered.group_by("day", "meter_id")
        .agg(items=pl.col("event_name").unique().sort(), event_count=pl.len(), first_at=pl.col("ts").min())
        .sort("day", "meter_id")
        .with_columns(day=pl.lit(days.first) + pl.duration(days="day"))
    )


def load_transactions(run: Run, days: Days) -> Transactions:
    stored = run.snapshot.scan("meter_transactions", days.period(run.warehouse.timezone))
    query = f"select meter_id, day, items, first_at from {stored} where day between $first and $last"
    return Transactions.encode(run.db.sql(query, params={"first": days.first, "last": days.last}).pl(), days)
