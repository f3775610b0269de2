"""Step 1: a transaction is the set of event types that one meter logged on one day."""

from dataclasses import dataclass

import polars as pl
import pyarrow as pa

from ....warehouse import model
from ....warehouse.run import Run
from ...common.days import Days, delete_days
from ...common.progress import track, warn
from .grouping import grouped_by_day

_DAYS_AT_ONCE = 7  # Bounds memory: a week of 40,000 meters is 3 million events.
_PART_ROWS = 122_880  # One of DuckDB's row groups.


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

    def within(self, days: Days) -> "Transactions":
        """Those of the last days only, with just the meters and event types that they hold."""
        skipped = (days.first - self.days.first).days
        rows = self.rows.filter(pl.col("day") >= skipped)
        meters, items = rows["meter"].unique().sort(), rows["items"].explode().drop_nulls().unique().sort()
        rows = rows.with_columns(pl.col("day") - skipped, meter=meters.search_sorted(rows["meter"]))
        if len(items) < len(self.names):
            rows = rows.with_columns(
                pl.col("items").list.eval(pl.element().replace(items, range(len(items))))
            )
        return Transactions(days, self.meter_ids.gather(meters), self.names.gather(items), rows)

    def meter_id(self) -> pl.Expr:
        return pl.lit(self.meter_ids).gather(pl.col("meter")).alias("meter_id")

    def named(self, *columns: str) -> pl.Expr:
        """Columns that hold lists of numbered event types, as lists of names."""
        physical = pl.Series(dtype=pl.Enum(self.names)).to_physical().dtype
        return pl.col(*columns).list.eval(pl.element().cast(physical).cat.to(pl.Enum(self.names)))


def store_transactions(run: Run, days: Days) -> None:
    timezone = run.warehouse.timezone
    delete_days(run, "meter_transactions", days)
    for chunk in track(list(days.chunks(_DAYS_AT_ONCE)), "Grouping events by day"):
        if rows := grouped_by_day(run, chunk):
            append_in_parts(run, "meter_transactions", rows)
    if run.snapshot.row_count("event_codes"):
        stored = run.snapshot.scan("meter_transactions", days.period(timezone))
        run.db.execute(f"create or replace temp view _transactions as {stored}")
        if codes := [code for (code,) in run.db.execute(model.step("detect/unnamed_codes")).fetchall()]:
            warn(
                f"Codes {', '.join(codes[:10])} stay unnamed on some meters: their meaning depends on the "
                'protocol. Load it in a "protocol" column with `gridhouse ingest meters`.'
            )


def append_in_parts(run: Run, table: str, rows: pl.DataFrame | pa.Table) -> None:
    """DuckDB shares an Arrow table over the cores only if it comes in several batches."""
    whole = rows.rechunk().to_arrow() if isinstance(rows, pl.DataFrame) else rows
    run.append(table, pa.Table.from_batches(whole.to_batches(_PART_ROWS), whole.schema))


def load_transactions(run: Run, days: Days) -> Transactions:
    stored = run.snapshot.scan("meter_transactions", days.period(run.warehouse.timezone))
    query = f"select meter_id, day, items, first_at from {stored} where day between $first and $last"
    return Transactions.encode(run.db.sql(query, params={"first": days.first, "last": days.last}).pl(), days)
