from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meter_logs import day
from mlxtend.frequent_patterns import apriori
from scipy.stats import binom

from gridhouse.pipelines.common.days import Days
from gridhouse.pipelines.detect.meters import apriori as our_apriori
from gridhouse.pipelines.detect.meters.rules import association_rules, within_budget
from gridhouse.pipelines.detect.meters.settings import Settings
from gridhouse.pipelines.detect.meters.transactions import Transactions
from gridhouse.udfs.meters.itemset_surprise import binomial_surprise, expected_supports, item_keys

SEEDS = st.integers(0, 2**32 - 1)


def encoded(logs):
    logged = [
        (m, day(n), sorted(names), 0) for m, days in logs.items() for n, names in enumerate(days) if names
    ]
    frame = pl.DataFrame(logged, ["meter_id", "day", "items", "first_at"], orient="row")
    return Transactions.encode(frame, Days(day(0), frame["day"].max()))


def mined(transactions, **settings):
    return pl.concat(batch.itemsets for batch in our_apriori.mine(transactions, Settings(**settings)))


def random_logs(seed, most_days):
    """Each meter has a few likely types out of 150, and strays."""
    random, logs = np.random.default_rng(seed), {}
    for meter in "abcd":
        rates = np.full(150, 0.005)
        rates[random.choice(150, 5)] = [*random.random(4), 1]
        days = random.random((random.integers(1, most_days), 150)) < rates
        logs[meter] = [{f"E{n:03}" for n in np.flatnonzero(row)} for row in days]
    return logs


@given(SEEDS, st.sampled_from([12, 60, 200]), st.sampled_from([0.1, 0.25, 0.3, 1.0]))
def test_itemsets_equal_mlxtends(seed, most_days, support):
    logs, expected = random_logs(seed, most_days), {}
    for meter, days in logs.items():
        one_hot = pd.DataFrame([dict.fromkeys(names, 1) for names in days]).notna()
        for share, items in apriori(one_hot, support, use_colnames=True).itertuples(index=False):
            weekends = sum(items <= names for n, names in enumerate(days) if day(n).weekday() >= 5)
            expected[meter, tuple(sorted(items))] = share, weekends
    transactions = encoded(logs)
    found = mined(transactions, support=support, min_days=1).select(
        transactions.meter_id(),
        transactions.named("items"),
        "day_count",
        "transaction_count",
        "weekend_count",
    )
    assert found.height == len(expected)
    assert {(m, tuple(i)): (c / n, w) for m, i, c, n, w in found.iter_rows()} == expected


@given(SEEDS, st.sampled_from(["0.5", "0.8", "1"]))
def test_rules_equal_a_count_in_exact_fractions(seed, confidence):
    logs = {meter: days * 2 for meter, days in random_logs(seed, 16).items() if meter < "c"}
    transactions = encoded(logs)
    itemsets, expected = mined(transactions), {}
    for meter, items in itemsets.select(transactions.meter_id(), transactions.named("items")).iter_rows():
        for left in (part for size in range(1, len(items)) for part in combinations(items, size)):
            right = tuple(item for item in items if item not in left)
            both, given_left, given_right = (
                Fraction(sum(set(part) <= names for names in logs[meter]), len(logs[meter]))
                for part in (items, left, right)
            )
            if both / given_left >= Fraction(confidence):
                figures = both, both / given_left, both / given_left / given_right
                expected[meter, left, right] = pytest.approx(list(map(float, figures)))
    rules = pl.concat(association_rules(itemsets, len(transactions.names), float(confidence))).select(
        transactions.meter_id(),
        transactions.named("antecedent", "consequent"),
        "support",
        "confidence",
        "lift",
    )
    assert {(m, tuple(left), tuple(right)): rest for m, left, right, *rest in rules.iter_rows()} == expected


def test_support_is_inclusive_and_exact():
    days = [{"a", "b"}] * 7 + [{"a", "c"}] * 6 + [{"a"}] * 87  # In floating point, 0.07 * 100 > 7.
    assert mined(encoded({"m": days}), support=0.07)["items"].to_list() == [[0], [1], [0, 1]]


def test_batches_change_nothing(monkeypatch):
    transactions = encoded(random_logs(1, 60))
    whole = mined(transactions)
    monkeypatch.setattr(our_apriori, "_BATCH_CANDIDATES", 4)
    assert len(list(our_apriori.mine(transactions, Settings()))) > 1
    assert mined(transactions).equals(whole)


def test_budgets_cut_whole_levels_of_the_noisy_meter_only():
    transactions = encoded({"noisy": [{f"E{n}" for n in range(40)}] * 20, "plain": [set("abcde")] * 20})
    (batch,) = our_apriori.mine(transactions, Settings())
    assert batch.cut_short == [0]
    assert batch.itemsets["meter"].value_counts().sort("meter")["count"].to_list() == [40 + 780 + 9880, 31]
    affordable, cut_short = within_budget(batch.itemsets, 2000)
    assert (affordable.height, cut_short) == (40 + 780 + 31, [0])


@given(SEEDS)
def test_expected_support_is_that_of_the_best_split(seed):
    random = np.random.default_rng(seed)
    itemsets = [items for size in range(1, 6) for items in combinations(range(5), size)]
    least, is_known = random.random(31) ** 6, random.random(31) < 0.3
    expected = {}
    for items, floor, known in zip(itemsets, least, is_known, strict=True):
        parts = [] if known else [part for part in expected if set(part) < set(items)]
        splits = (expected[part] * expected[tuple(i for i in items if i not in part)] for part in parts)
        expected[items] = max([floor, *splits])
    sizes, keys = np.array(list(map(len, itemsets)), np.uint32), item_keys(5)[np.concatenate(itemsets)]
    found = expected_supports(np.zeros(31, np.uint32), sizes, keys, least, is_known)
    assert found == pytest.approx(list(expected.values()))


def test_surprise_is_the_binomial_tail_and_stays_finite():
    hits, chance = np.array([1, 14, 56, 56]), np.array([0.5, 0.002, 1.0, 1e-20])
    expected = [*-np.log10(binom.sf(hits[:3] - 1, 56, chance[:3])), 56 * 20]
    assert binomial_surprise(hits, np.full(4, 56), chance) == pytest.approx(expected)
