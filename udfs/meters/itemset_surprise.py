"""How surprising it is that a meter logs an itemset as often as it does."""

import numpy as np
from scipy.special import bdtrc, gammaln, xlog1py, xlogy

from ..arrays import BoolArray, FloatArray, IntArray, compiled


def item_keys(count: int) -> IntArray:
    """Random 64-bit words. The XOR of its items' words identifies an itemset."""
    return np.random.default_rng(0).integers(0, 2**64, count, np.uint64)


@compiled
def expected_supports(
    meters: IntArray, sizes: IntArray, keys: IntArray, least: FloatArray, is_known: BoolArray
) -> FloatArray:
    """`least`, raised where not `is_known` to the most that two independent parts of the itemset would give.

    Itemsets come in order of meter and size, with all their subsets. `keys` holds their items end to end.
    """
    expected = least.copy()
    rows = {np.uint64(0): 0}
    stop = 0
    for row in range(len(meters)):
        if row and meters[row] != meters[row - 1]:
            rows.clear()
        items = keys[stop : stop + sizes[row]]
        stop += sizes[row]
        whole = np.uint64(0)
        for key in items:
            whole ^= key
        rows[whole] = row
        if not is_known[row]:
            best, part = least[row], np.uint64(0)
            # A Gray code visits every split by moving one item at a time.
            for step in range(1, 1 << (len(items) - 1)):
                moved = 0
                while not step >> moved & 1:
                    moved += 1
                part ^= items[moved]
                best = max(best, expected[rows[part]] * expected[rows[whole ^ part]])
            expected[row] = best
    return expected


def peer_support(day_bits: IntArray, day_totals: FloatArray, items: list[int], peers: int) -> float:
    """The support that at least `peers` meters reach, with one day each put down to chance.

    `day_bits` has words of days for each event type and meter.
    """
    counts = np.bitwise_count(np.bitwise_and.reduce(day_bits[items])).sum(axis=1)
    supports = ((counts - 1.0) / day_totals)[counts > 1]
    return float(np.partition(supports, -peers)[-peers]) if len(supports) >= peers else 0.0


def binomial_surprise(hits: IntArray, trials: IntArray, chance: FloatArray) -> FloatArray:
    """Minus log10 of the probability of at least that many hits."""
    hits, trials = hits.astype(np.int64), trials.astype(np.int64)
    ways = gammaln(trials + 1) - gammaln(hits + 1) - gammaln(trials - hits + 1)
    first_term = ways + xlogy(hits, chance) + xlog1py(trials - hits, -chance)
    with np.errstate(divide="ignore"):
        tail = np.log(bdtrc(hits - 1, trials, chance))
    # Where the tail underflows, its first term is nearly all of it.
    return np.abs(np.maximum(tail, first_term)) / np.log(10)
