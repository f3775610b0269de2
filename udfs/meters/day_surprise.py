"""How unusual each meter's day is. A day's log is a matrix of meters by event types, 1 where logged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.special import gammainc

from ..arrays import BoolArray, FloatArray, IntArray, compiled

_ROUTINE = 0.1  # An event type with this chance or more is no surprise.
# Subtracted from a meter's own count of a type, since one earlier sighting may have been chance.
_DISCOUNT = 0.75
_SELDOM = 2  # A meter seldom logs a type that it has on at most this many days of the baseline.
# A type is new to a meter below this daily rate: by Laplace's rule, never seen in 13 days, or once in 27.
_NEWS = 0.07
_SURGE_RATIO = 3  # A surge has this many times the usual number of meters,
_SURGE_CHANCE = 1e-6  # and is this unlikely by chance, so that years of days and types give none.
_FALSE_ALARMS_PER_DAY = 0.02  # In the whole fleet: one in 50 days. It sets the default threshold.
_LEAST_FLEET = 400  # A smaller fleet gets fewer false alarms, not a lower threshold.
_STEP = 0.05  # The resolution of summed weights.


@dataclass(frozen=True)
class DayRating:
    scores: FloatArray  # Per meter: minus log10 of the chance of a day at least as unusual.
    weights: csr_array  # What each unusual event type added.
    shared: csr_array  # The unusual event types that were put down to a common cause.
    threshold: float

    @classmethod
    def unknown(cls, shape: tuple[int, int]) -> "DayRating":
        return cls(np.full(shape[0], np.nan), csr_array(shape), csr_array(shape), np.inf)


@dataclass(frozen=True)
class _Baseline:
    counts: IntArray  # Days per meter and event type.
    logged_days: IntArray  # Per meter.
    fleet_rates: FloatArray  # Per event type and meter-day.
    first_time_rates: FloatArray  # The same, on meters that have not logged that type.
    seldom_per_day: FloatArray  # Per event type: meters a day that log it and seldom do.
    follows: FloatArray  # The chance of one type (column) on a day with a seldom-logged other (row).

    @classmethod
    def of(cls, earlier: Sequence[csr_array]) -> "_Baseline":
        meter_count, type_count = cast(tuple[int, int], earlier[0].shape)
        counts, logged_days = np.zeros((meter_count, type_count), np.uint16), np.zeros(meter_count, np.int64)
        for log in earlier:
            _add_day(log.indptr, log.indices, counts, logged_days)
        together = np.zeros((type_count, type_count), np.int64)
        by_day = [_add_seldom(log.indptr, log.indices, counts, together) for log in earlier]
        # Without each type's busiest day, so that a great storm does not hide a lesser one after it.
        calmer_days = np.sort(by_day, axis=0)[:-1]
        # Good and Turing: what has been seen once estimates what has not been seen yet.
        first_time_rates = ((counts == 1).sum(axis=0) + 0.5) / (logged_days @ (counts <= 1) + 1)
        return cls(
            counts,
            logged_days,
            counts.sum(axis=0) / logged_days.sum(),
            first_time_rates,
            calmer_days.mean(axis=0),
            # One meter alone cannot make a pair usual.
            np.maximum(together - _SELDOM, 0) / np.maximum(together.diagonal(), 1)[:, None],
        )


@compiled
def _add_day(starts: IntArray, items: IntArray, counts: IntArray, logged_days: IntArray) -> None:
    for meter in range(len(starts) - 1):
        logged_days[meter] += starts[meter + 1] > starts[meter]
        for entry in range(starts[meter], starts[meter + 1]):
            counts[meter, items[entry]] += 1


@compiled
def _add_seldom(starts: IntArray, items: IntArray, counts: IntArray, together: IntArray) -> IntArray:
    """Per type, the meters that logged it this day and seldom do. Each pair of such types adds to `together`."""
    meters, seldom = np.zeros((2, len(together)), np.int64)
    for meter in range(len(starts) - 1):
        found = 0
        for entry in range(starts[meter], starts[meter + 1]):
            seldom[found] = items[entry]
            found += counts[meter, items[entry]] <= _SELDOM
        for first in range(found):
            meters[seldom[first]] += 1
            for second in range(found):
                together[seldom[first], seldom[second]] += 1
    return meters


def rate_day(
    today: csr_array,
    earlier: Sequence[csr_array],
    week_ago: csr_array | None,
    shared_meters: int,
    threshold: float | None = None,
) -> DayRating:
    """`shared_meters` is how many meters make a common cause. The threshold defaults by the fleet's size."""
    baseline, cells = _Baseline.of(earlier), today.tocoo()
    meters, items = cells.row, cells.col
    active = np.count_nonzero(np.diff(today.indptr))
    threshold = threshold or float(np.log10(max(active, _LEAST_FLEET) / _FALSE_ALARMS_PER_DAY))
    own_counts = baseline.counts[meters, items].astype(np.int64)
    # The fleet's rate stands in for one day of the meter's own, which is all that a new meter has.
    own = (np.maximum(own_counts - _DISCOUNT, 0) + baseline.fleet_rates[items]) / (
        baseline.logged_days[meters] + 1
    )
    chances = np.maximum(own, baseline.first_time_rates[items])
    is_unfamiliar = (own_counts <= _SELDOM) & (own < _ROUTINE)
    if week_ago is not None:  # A weekly routine is no surge.
        is_unfamiliar &= week_ago[meters, items] == 0
    is_surging = _surging(items[is_unfamiliar], baseline.seldom_per_day, shared_meters)
    # No surging type counts against a meter. A surge is reported only if the type is rare for those meters.
    is_news = is_unfamiliar & ((own_counts + 1) / (len(earlier) + 2) < _NEWS)
    is_shared = is_news & _surging(items[is_news], baseline.seldom_per_day, shared_meters)[items]
    weights = _weights(meters, items, np.where(is_surging[items], 1.0, chances), baseline.follows)
    # Types that nobody logged up to today are left out, or later days would change this one's scores.
    is_known = (baseline.fleet_rates > 0) | (today.sum(axis=0) > 0)
    totals, surprises = _surprise_curve(baseline.first_time_rates[is_known])

    def scores() -> FloatArray:
        return np.interp(np.bincount(meters, weights, len(baseline.counts)), totals, surprises)

    is_alarming = (weights > 0) & (scores() >= threshold)[meters]
    is_common = is_alarming & _in_common_pairs(_subset(cells, is_alarming), shared_meters)[meters, items]
    weights[is_common] = 0
    return DayRating(scores(), _subset(cells, weights), _subset(cells, is_shared | is_common), threshold)


def _surging(items: IntArray, usual: FloatArray, shared_meters: int) -> BoolArray:
    """The event types that far more meters log out of character than on a usual day."""
    counts = np.bincount(items, minlength=len(usual))
    is_many = counts >= np.maximum(shared_meters, _SURGE_RATIO * usual)
    return is_many & (gammainc(counts, usual) < _SURGE_CHANCE)  # The Poisson tail.


def _in_common_pairs(alarming: csr_array, shared_meters: int) -> csr_array:
    """Where a meter has a pair of types that many alarms have: a local cause, too small to be a surge."""
    is_common = (alarming.T @ alarming).toarray() >= shared_meters
    np.fill_diagonal(is_common, False)
    return csr_array(alarming @ csr_array(is_common.astype(float)) > 0)


def _weights(meters: IntArray, items: IntArray, chances: FloatArray, follows: FloatArray) -> FloatArray:
    """log10 of how much rarer than routine each entry is, given the rarer ones of the same meter."""
    order = np.lexsort((items, chances, meters))
    order = order[chances[order] < _ROUTINE]
    given = chances.copy()
    for lag in range(1, np.bincount(meters[order]).max(initial=0)):
        same_meter = meters[order[lag:]] == meters[order[:-lag]]
        rarer, entry = order[:-lag][same_meter], order[lag:][same_meter]
        given[entry] = np.maximum(given[entry], follows[items[rarer], items[entry]])
    return np.maximum(np.log10(_ROUTINE / given), 0)


def _surprise_curve(rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Summed weights, and minus log10 of the chance of reaching each if types strike independently."""
    rates = rates[rates < _ROUTINE]
    steps = np.ceil(np.log10(_ROUTINE / rates) / _STEP).astype(int)
    logs = np.full(steps.sum() + 1, -np.inf)
    logs[0] = 0
    for rate, step in zip(rates, steps, strict=True):
        struck = logs[:-step] + np.log(rate)
        logs += np.log1p(-rate)
        logs[step:] = np.logaddexp(logs[step:], struck)
    tails = np.logaddexp.accumulate(logs[::-1])[::-1]
    # Straight lines between the totals that can occur keep days with unequal weights from tying.
    possible = np.flatnonzero(np.isfinite(logs))
    return possible.astype(np.float64) * _STEP, (tails[0] - tails[possible]) / np.log(10)


def _subset(cells: coo_array, values: Any) -> csr_array:
    kept = values > 0
    return csr_array((values[kept].astype(float), (cells.row[kept], cells.col[kept])), cells.shape)
