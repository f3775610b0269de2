"""Step 2: Apriori, for many meters at once.

Each itemset carries the days on which its meter logged it, as bits. Joining the itemsets that differ
only in their last item gives the next level's candidates, and AND with a bit count gives their support.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import polars as pl

from ....udfs.meters.itemset_surprise import item_keys
from .settings import Settings
from .transactions import Transactions

_BATCH_CANDIDATES = 2_000_000  # Meters are mined in batches of about this many candidates, to bound memory.
_SATURDAY = 5


@dataclass(frozen=True)
class Mined:
    """The itemsets of some meters, in order of meter and size.

    Columns: meter, items, key (the same for equal itemsets), day_count, weekend_count, transaction_count.
    """

    itemsets: pl.DataFrame
    cut_short: list[int]  # Meters whose longer itemsets would have exceeded `max_candidates`.


def days_needed(transaction_count: pl.Expr, support: float) -> pl.Expr:
    """The fewest days that reach the support. In floating point, 0.1 of 30 would be more than 3."""
    share = Fraction(support).limit_denominator(10**9)
    return (transaction_count.cast(pl.Int64) * share.numerator + share.denominator - 1) // share.denominator


def is_weekend(transactions: Transactions) -> pl.Expr:
    return (pl.col("day") + transactions.days.first.weekday()) % 7 >= _SATURDAY


def mine(transactions: Transactions, settings: Settings) -> Iterator[Mined]:
    """Every meter's frequent itemsets, in batches of bounded size."""
    weekends = [0] * -(-len(transactions.days) // 64)
    for index in range(len(transactions.days)):
        weekends[index // 64] |= (transactions.days[index].weekday() >= _SATURDAY) << index % 64
    singles = _frequent_items(transactions, len(weekends), settings)
    most = (2.0 ** pl.col("len").clip(upper_bound=62)).clip(upper_bound=settings.max_candidates)
    batches = singles.group_by("meter").len().sort("meter")
    batches = batches.select("meter", batch=(most.cum_sum() // _BATCH_CANDIDATES).cast(pl.Int64))
    for batch in (
        singles.join(batches, "meter").sort("meter", "last").partition_by("batch", include_key=False)
    ):
        yield _mine_batch(batch, weekends, settings.max_candidates)


def _frequent_items(transactions: Transactions, word_count: int, settings: Settings) -> pl.DataFrame:
    bit = pl.lit(pl.Series(np.uint64(1) << np.arange(64, dtype=np.uint64))).gather(pl.col("day") % 64)
    words = {f"word_{n}": pl.when(pl.col("day") // 64 == n).then(bit).otherwise(0) for n in range(word_count)}
    needed = days_needed(pl.col("transaction_count"), settings.support).clip(lower_bound=settings.min_days)
    return (
        transactions.rows.lazy()
        .select("meter", last="items", transaction_count=pl.len().over("meter"), **words)
        .explode("last")
        .group_by("meter", "last")
        .agg(pl.col(*words).sum(), pl.col("transaction_count").first(), day_count=pl.len())
        .with_columns(needed=needed)
        .filter(pl.col("day_count") >= pl.col("needed"))
        .collect()
        .with_columns(item_key=pl.lit(pl.Series(item_keys(len(transactions.names)))).gather(pl.col("last")))
    )


def _mine_batch(singles: pl.DataFrame, weekends: list[int], budget: int) -> Mined:
    words = [f"word_{n}" for n in range(len(weekends))]
    weekend_count = pl.sum_horizontal(
        (pl.col(word) & pl.lit(mask, pl.UInt64)).bitwise_count_ones()
        for word, mask in zip(words, weekends, strict=True)
    )
    level = singles.with_columns(items=pl.concat_list("last"), key="item_key", prefix=pl.lit(0, pl.UInt64))
    spent = singles.group_by("meter").agg(candidates=pl.len().cast(pl.Int64))
    found, cut_short = [], []
    while level.height:
        found.append(
            level.select(
                "meter", "items", "key", "day_count", "transaction_count", weekend_count=weekend_count
            )
        )
        siblings = pl.col("len").cast(pl.Int64)
        coming = (
            level.group_by("meter", "prefix").len().select("meter", candidates=siblings * (siblings - 1) // 2)
        )
        spent = pl.concat([spent, coming]).group_by("meter").sum()
        over = spent.join(coming.filter(pl.col("candidates") > 0), "meter", how="semi")
        over = over.filter(pl.col("candidates") > budget)
        cut_short += over["meter"].to_list()
        level = _next_level(level.join(over, "meter", how="anti"), words)
    return Mined(pl.concat(found).sort("meter", maintain_order=True), sorted(cut_short))


def _next_level(level: pl.DataFrame, words: list[str]) -> pl.DataFrame:
    left = level.lazy().with_row_index("parent").drop("items", "day_count", "item_key")
    right = level.lazy().select("meter", "prefix", "last", "item_key", *words)
    longer = (
        left.join(right, ["meter", "prefix"], maintain_order="left_right")
        .filter(pl.col("last") < pl.col("last_right"))
        .select(
            *("meter", "parent", "transaction_count", "needed", "item_key"),
            *(pl.col(word) & pl.col(f"{word}_right") for word in words),
            last="last_right",
            prefix="key",
            key=pl.col("key") ^ pl.col("item_key"),
        )
        .with_columns(day_count=pl.sum_horizontal(pl.col(words).bitwise_count_ones()))
        .filter(pl.col("day_count") >= pl.col("needed"))
        .collect()
    )
    parents = level["items"].gather(longer["parent"])
    return longer.with_columns(items=parents).with_columns(pl.concat_list("items", "last")).drop("parent")
