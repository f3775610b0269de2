"""Association rules: the splits of a frequent itemset in which one part mostly brings the other."""

import numpy as np

from ..arrays import IntArray, compiled


@compiled
def confident_splits(
    meters: IntArray, sizes: IntArray, keys: IntArray, day_counts: IntArray, confidence: float, most: int
) -> IntArray:
    """For each rule, the rows of its itemset, its antecedent and its consequent. There are `most` splits in all.

    Itemsets come in order of meter and size, with all their subsets. `keys` holds their items end to end.
    """
    rules = np.empty((most, 3), np.int64)
    rows = {np.uint64(0): 0}
    count = stop = 0
    for row in range(len(meters)):
        if row and meters[row] != meters[row - 1]:
            rows.clear()
        items = keys[stop : stop + sizes[row]]
        stop += sizes[row]
        whole = part = np.uint64(0)
        for key in items:
            whole ^= key
        rows[whole] = row
        # A Gray code visits every subset by moving one item at a time.
        for step in range(1, 1 << len(items)):
            moved = 0
            while not step >> moved & 1:
                moved += 1
            part ^= items[moved]
            # Dividing counts, and not shares, keeps exactly 4 in 5 from rounding below 0.8.
            if part != whole and day_counts[row] / day_counts[rows[part]] >= confidence:
                rules[count, 0], rules[count, 1], rules[count, 2] = row, rows[part], rows[whole ^ part]
                count += 1
    return rules[:count]
