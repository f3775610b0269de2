"""The paper's steps 2 to 6 over one stretch of days. Each replaces its table."""

from pathlib import Path

import polars as pl

from ....warehouse.run import Run
from ...common.progress import track, warn
from .apriori import days_needed, mine
from .clustering import cluster
from .context import in_context, meter_contexts
from .habits import HabitScorer, strongest_habits
from .rules import association_rules, within_budget
from .settings import Settings
from .transactions import Transactions, append_in_parts

_TABLES = ("meter_itemsets", "meter_rules", "meter_normal_itemsets", "meter_anomalies", "meter_habits")
_HABIT = ("day_count", "transaction_count", "expected_support", "meter_count", "score")


def store_mined(run: Run, transactions: Transactions, settings: Settings) -> None:
    for table in _TABLES:
        run.set_files(table, [])
    batches = _mine_to_disk(run, transactions, settings)
    if not batches:
        warn("No event type is frequent on any meter. Load more days, or lower support and min_days.")
        return
    sharing = pl.scan_parquet(batches, glob=False).group_by("key").agg(meter_count=pl.len()).collect()
    contexts, scorer = meter_contexts(run, transactions, settings), HabitScorer(transactions)
    meter_id, items = transactions.meter_id(), transactions.named("items")
    normal, lone, habits, without_long_rules = pl.DataFrame(), [], [], []
    for path in track(batches, "Finding rules and scores"):
        itemsets = (
            pl.read_parquet(path, glob=False)
            .join(sharing, "key", maintain_order="left")
            .with_columns(support=pl.col("day_count") / pl.col("transaction_count"))
        )
        append_in_parts(
            run, "meter_itemsets", itemsets.select(meter_id, items, "support", "day_count", "meter_count")
        )
        if settings.rules:
            without_long_rules += _store_rules(run, itemsets, transactions, settings)
        shared = in_context(itemsets.filter(pl.col("meter_count") > 1), contexts, settings)
        normal = pl.concat([normal, shared.select("key", "items", "context", "meter_count")])
        normal = normal.unique(["key", "context"])
        scored = scorer.score(itemsets)
        lone.append(in_context(scored.filter(pl.col("meter_count") == 1), contexts, settings))
        habits.append(strongest_habits(scored))
    _warn_of(
        without_long_rules, transactions, "rules of the longest itemsets were left out", "max_rule_candidates"
    )
    normal, anomalies = cluster(
        normal.drop("key").sort("items", "context"),
        pl.concat(lone).sort("meter", "items", "context"),
        settings,
    )
    run.append("meter_normal_itemsets", normal.with_columns(items))
    verdict = (pl.col("silhouette") <= settings.silhouette_threshold).alias("is_below_threshold")
    run.append(
        "meter_anomalies",
        anomalies.select(meter_id, items, "context", "support", "cluster_id", "silhouette", verdict, "score"),
    )
    run.append("meter_habits", pl.concat(habits).select(meter_id, items, *_HABIT))


def _mine_to_disk(run: Run, transactions: Transactions, settings: Settings) -> list[Path]:
    """What is normal is known only once every meter is mined, and all itemsets need not fit in memory."""
    paths, cut_short = [], []
    for mined in mine(transactions, settings):
        paths.append(run.scratch_path())
        mined.itemsets.write_parquet(paths[-1])
        cut_short += mined.cut_short
    _warn_of(cut_short, transactions, "the longest itemsets were left out", "max_candidates")
    counts = transactions.rows.group_by("meter").len().sort("meter")
    brief = counts.filter(days_needed(pl.col("len"), settings.support) < settings.min_days)["meter"].to_list()
    effect = f"the log is too short for `support` alone, so an itemset must occur on {settings.min_days} days"
    _warn_of(brief, transactions, effect, "min_days")
    return paths


def _store_rules(
    run: Run, itemsets: pl.DataFrame, transactions: Transactions, settings: Settings
) -> list[int]:
    affordable, cut_short = within_budget(itemsets, settings.max_rule_candidates)
    names = transactions.named("items", "antecedent", "consequent")
    for rules in association_rules(affordable, len(transactions.names), settings.confidence):
        append_in_parts(run, "meter_rules", rules.with_columns(transactions.meter_id(), names).drop("meter"))
    return cut_short


def _warn_of(meters: list[int], transactions: Transactions, effect: str, setting: str) -> None:
    if meters:
        named = ", ".join(transactions.meter_ids.gather(meters[:3])) + ", ..." * (len(meters) > 3)
        warn(f"On {len(meters):,} of the meters ({named}), {effect}. See the setting {setting}.")
