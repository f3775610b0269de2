"""Association rules from the mined itemsets."""

from collections.abc import Iterator

import polars as pl

from ....udfs.meters.itemset_surprise import item_keys
from ....udfs.meters.rules import confident_splits

_BATCH_CANDIDATES = 1_000_000  # Bounds memory: each may become a rule with three lists of names.
_SPLITS = 2.0 ** pl.col("items").list.len() - 2  # The rules that an itemset could give.


def within_budget(itemsets: pl.DataFrame, budget: int) -> tuple[pl.DataFrame, list[int]]:
    """Each meter's itemsets up to the size at which its candidate rules pass `budget`, and the meters cut short."""
    sized = itemsets.with_columns(size=pl.col("items").list.len(), spent=_SPLITS.cum_sum().over("meter"))
    affordable = pl.col("spent").max().over("meter", "size") <= budget
    return sized.filter(affordable), sized.filter(~affordable)["meter"].unique().sort().to_list()


def association_rules(itemsets: pl.DataFrame, item_count: int, confidence: float) -> Iterator[pl.DataFrame]:
    """Batches of meter, items, antecedent, consequent, support, confidence and lift."""
    meters = itemsets.group_by("meter").agg(splits=_SPLITS.sum())
    meters = meters.sort("meter").with_columns(batch=pl.col("splits").cum_sum() // _BATCH_CANDIDATES)
    for batch in meters.partition_by("batch"):
        chosen = itemsets.filter(pl.col("meter").is_between(batch["meter"][0], batch["meter"][-1]))
        found = confident_splits(
            chosen["meter"].to_numpy(writable=True),
            chosen["items"].list.len().to_numpy(writable=True),
            item_keys(item_count)[chosen["items"].explode().to_numpy()],
            chosen["day_count"].to_numpy(writable=True),
            confidence,
            int(batch["splits"].sum()),
        )
        whole, antecedent, consequent = (pl.Series(rows) for rows in found.T)
        items, days, transactions = pl.col("items"), pl.col("day_count"), pl.col("transaction_count")
        share = days.gather(whole) / days.gather(antecedent)
        yield chosen.select(
            pl.col("meter", "items").gather(whole),
            antecedent=items.gather(antecedent),
            consequent=items.gather(consequent),
            confidence=share,
            support=(days / transactions).gather(whole),
            lift=share * (transactions / days).gather(consequent),
        )
