"""Scoring the itemsets that few meters share, and choosing each meter's most surprising one: its habit."""

import math

import numpy as np
import polars as pl

from ....udfs.meters.itemset_surprise import binomial_surprise, expected_supports, item_keys, peer_support
from .transactions import Transactions

# What an event type must add to a score to be named. Routine ones that merely come along add less.
_WORTH_NAMING = 3.0
# From this score (1 chance in 100), an itemset is worth the cost of counting on every meter.
_WORTH_A_LOOK = 2.0


def ordinary_meter_count(fleet_size: int) -> int:
    """On how many meters an itemset must be frequent to count as ordinary.

    With the paper's fixed two, a pair of meters with the same fault would hide each other in a large fleet.
    But what one meter in 40 does is a class of customer, not a fault.
    """
    return max(2, math.ceil(min(math.sqrt(fleet_size) / 2, max(3, fleet_size / 40))))


class HabitScorer:
    """Asks whether ordinary habits, coinciding by chance, explain how often a meter logs an itemset."""

    def __init__(self, transactions: Transactions) -> None:
        self._fleet_size, self._transaction_count = len(transactions.meter_ids), transactions.rows.height
        self._peers = ordinary_meter_count(self._fleet_size)
        self._keys = item_keys(len(transactions.names))
        logged = transactions.rows.select("items", "meter", "day").explode("items")
        items, meters, days = (column.to_numpy() for column in logged)
        self._item_totals = np.bincount(items)
        self._day_bits = np.zeros((len(self._keys), self._fleet_size, days.max() // 64 + 1), np.uint64)
        np.bitwise_or.at(self._day_bits, (items, meters, days // 64), np.uint64(1) << (days % 64))
        day_totals = np.bincount(transactions.rows["meter"].to_numpy())
        # Two days of a three-day log must not pass for a strong habit.
        self._day_totals = np.maximum(day_totals, np.median(day_totals))

    def score(self, itemsets: pl.DataFrame) -> pl.DataFrame:
        """Those that are not ordinary, with `expected_support` and `score`."""
        is_ordinary = pl.col("meter_count") >= self._peers
        if self._fleet_size == 1:
            unknown = pl.lit(None, pl.Float64)
            return itemsets.with_columns(expected_support=unknown, score=unknown)
        logged = pl.lit(pl.Series(self._item_totals)).gather(pl.col("items").list.first())
        elsewhere = (logged - pl.col("day_count") + 0.5) / (
            self._transaction_count - pl.col("transaction_count") + 1
        )
        least = pl.when(is_ordinary).then("support").when(pl.col("items").list.len() == 1).then(elsewhere)
        itemsets = itemsets.with_columns(is_ordinary=is_ordinary, least=least.otherwise(0.0))
        # An itemset may be a routine of many meters that just misses the support on most of them.
        suspects = self._scored(itemsets).filter(pl.col("score") >= _WORTH_A_LOOK).unique("key")
        among_peers = [
            peer_support(self._day_bits, self._day_totals, items, self._peers)
            for items in suspects["items"].to_list()
        ]
        peers = suspects.select("key").with_columns(among_peers=pl.Series(among_peers, dtype=pl.Float64))
        itemsets = itemsets.join(peers, "key", how="left", maintain_order="left")
        return self._scored(itemsets.with_columns(pl.max_horizontal("least", "among_peers")))

    def _scored(self, itemsets: pl.DataFrame) -> pl.DataFrame:
        expected = expected_supports(
            itemsets["meter"].to_numpy(writable=True),
            itemsets["items"].list.len().to_numpy(writable=True),
            self._keys[itemsets["items"].explode().to_numpy()],
            itemsets["least"].to_numpy(writable=True),
            itemsets["is_ordinary"].to_numpy(writable=True),
        )
        rare = itemsets.with_columns(expected_support=expected).filter(~pl.col("is_ordinary"))
        counts = (rare[name].to_numpy() for name in ("day_count", "transaction_count", "expected_support"))
        return rare.with_columns(score=binomial_surprise(*counts))


def strongest_habits(scored: pl.DataFrame) -> pl.DataFrame:
    merit = pl.col("score") - _WORTH_NAMING * pl.col("items").list.len()
    ranked = scored.drop_nulls("score").sort("meter", -merit, "items")
    return ranked.unique("meter", keep="first", maintain_order=True)
