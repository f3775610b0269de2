"""Association rules from the mined itemsets, by mlxtend."""

from collections.abc import Iterator

import polars as pl
import pyarrow as pa

_BATCH_CANDIDATES = 500_000
_SPLITS = 2.0 ** pl.col("items").list.len() - 2  # The rules that an itemset could give.


def within_budget(itemsets: pl.DataFrame, budget: int) -> tuple[pl.DataFrame, list[int]]:
    """Each meter's itemsets up to the greatest size that it can afford, and the meters that lost some."""
    sized = itemsets.with_columns(size=pl.col("items").list.len(), spent=_SPLITS.cum_sum().over("meter"))
    affordable = pl.col("spent").max().over("meter", "size") <= budget
    return sized.filter(affordable), sized.filter(~affordable)["meter"].unique().sort().to_list()


def association_rules(itemsets: pl.DataFrame, item_count: int, confidence: float) -> Iterator[pl.DataFrame]:
    """Batches of meter, items, antecedent, consequent, support, confidence and lift."""
    meters = itemsets.group_by("meter").agg(pl.col("transaction_count").first(), splits=_SPLITS.sum())
    meters = meters.sort("meter").with_columns(batch=pl.col("splits").cum_sum() // _BATCH_CANDIDATES)
    for batch in meters.partition_by("batch"):
        chosen = itemsets.filter(pl.col("meter").is_between(batch["meter"][0], batch["meter"][-1]))
        rules = _rules(chosen, item_count, confidence).join(batch, "meter", maintain_order="left")
        yield rules.select(
            "meter",
            pl.concat_list("antecedent", "consequent").list.sort().alias("items"),
            *("antecedent", "consequent", "confidence"),
            support=pl.col("day_count") / pl.col("transaction_count"),
            lift=pl.col("confidence") * pl.col("transaction_count") / pl.col("consequent_count"),
        )


def _rules(itemsets: pl.DataFrame, item_count: int, confidence: float) -> pl.DataFrame:
    import pandas as pd  # Both are slow to import.
    from mlxtend import frequent_patterns

    # Numbering each meter's items apart lets one call serve many meters.
    apart = itemsets.select(
        pl.col("items").cast(pl.List(pl.Int64)) + pl.col("meter").cast(pl.Int64) * item_count
    )
    # Counts in place of shares keep a confidence of exactly 4 in 5 from rounding below 0.8.
    given = {"support": itemsets["day_count"].to_list(), "itemsets": map(frozenset, apart["items"].to_list())}
    found = frequent_patterns.association_rules(
        pd.DataFrame({name: list(values) for name, values in given.items()}),
        min_threshold=confidence,
        return_metrics=["support", "consequent support", "confidence"],
    )
    sides = ("antecedent", "consequent")
    rules = pl.DataFrame(
        [
            *(
                pl.Series(side, pa.array(map(sorted, found[f"{side}s"]), pa.list_(pa.int64())))
                for side in sides
            ),
            pl.Series("day_count", found["support"].to_numpy(float)),
            pl.Series("consequent_count", found["consequent support"].to_numpy(float)),
            pl.Series("confidence", found["confidence"].to_numpy(float)),
        ]
    )
    return rules.with_columns(
        (pl.col(sides) % item_count).cast(pl.List(pl.UInt32)),
        meter=(pl.col("antecedent").list.first() // item_count).cast(pl.UInt32),
    )
