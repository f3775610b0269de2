"""Step 1: a transaction is the set of event types that one meter logged on one day."""

from dataclasses import dataclass

import polars as pl

from ....warehouse.run import Run
from ...common.days import Days, delete_days
from ...common.progress import track, warn

_DAYS_AT_ONCE = 7

_LOGGED = """
    select meter_id, local_day(ts) as day, event_name, count(*) as event_count, min(ts) as first_at
    from named_meter_events where {} group by all
"""
_UNSETTLED = """
    select name from (select distinct unnest(items) as name from {})
    where plain_code(name) in (select code from event_codes) and name not in (select name from event_codes)
    order by name
"""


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
            logged = run.db.sql(_LOGGED.format(chunk.period(timezone).condition())).pl()
            transactions = logged.group_by("day", "meter_id").agg(
                pl.col("event_name").sort().alias("items"),
                pl.col("event_count").sum(),
                pl.col("first_at").min(),
            )
            run.append("meter_transactions", transactions.sort("day", "meter_id"))
    if run.snapshot.row_count("event_codes"):
        stored = run.snapshot.scan("meter_transactions", days.period(timezone))
        if codes := [code for (code,) in run.db.execute(_UNSETTLED.format(stored)).fetchall()]:
            warn(
                f"Codes {', '.join(codes[:10])} stay unnamed on some meters: their meaning depends on the "
                'protocol. Load it in a "protocol" column with `gridhouse ingest meters`.'
            )


def load_transactions(run: Run, days: Days) -> Transactions:
    stored = run.snapshot.scan("meter_transactions", days.period(run.warehouse.timezone))
    query = f"select meter_id, day, items, first_at from {stored} where day between $first and $last"
    return Transactions.encode(run.db.sql(query, params={"first": days.first, "last": days.last}).pl(), days)
