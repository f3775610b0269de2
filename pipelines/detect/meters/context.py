"""Step 4: context items, which say when and where an itemset is frequent."""

import polars as pl

from ....warehouse.run import Run
from ...common.settings import require_one_of
from .apriori import days_needed, is_weekend
from .settings import Settings
from .transactions import Transactions

DAY_TYPE = "day_type"


def check_context(run: Run, settings: Settings) -> None:
    if settings.context:
        known = run.db.execute("select distinct name from meter_attributes order by name").fetchall()
        for name in settings.context:
            require_one_of(name, [DAY_TYPE, *(name for (name,) in known)], "context of these meters")


def meter_contexts(run: Run, transactions: Transactions, settings: Settings) -> pl.DataFrame:
    """Each meter's attributes as a list of context items, and how many weekend days it logged."""
    attributes = run.db.sql(
        "select meter_id, list(name || '=' || value order by name) as context from meter_attributes"
        " where list_contains($names::varchar[], name) group by meter_id",
        params={"names": list(settings.context)},
    ).pl()
    return (
        transactions.rows.group_by("meter")
        .agg(weekend_transactions=is_weekend(transactions).sum())
        .with_columns(transactions.meter_id())
        .join(attributes, "meter_id", how="left")
        .select("meter", "weekend_transactions", pl.col("context").fill_null([]))
    )


def in_context(itemsets: pl.DataFrame, contexts: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add `context`. An itemset that is frequent on both weekdays and weekends gets a row for each."""
    placed = itemsets.join(contexts, "meter")
    if DAY_TYPE not in settings.context:
        return placed
    weekend = pl.col("weekend_count"), pl.col("weekend_transactions")
    weekday = pl.col("day_count") - weekend[0], pl.col("transaction_count") - weekend[1]
    return pl.concat(
        placed.filter(count > 0, count >= days_needed(total, settings.support)).with_columns(
            pl.concat_list("context", pl.lit(f"{DAY_TYPE}={name}")).list.sort()
        )
        for name, (count, total) in {"weekday": weekday, "weekend": weekend}.items()
    )
