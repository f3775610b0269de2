"""Clustering itemsets, given as distinct rows of zeros and ones: COOLCAT and k-modes."""

from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.special import xlogy

from ..arrays import BoolArray, FloatArray, IntArray, compiled
from .silhouettes import item_counts

_SEED_SAMPLE = 500  # Seeds are chosen from all pairs of a sample, so its cost is this squared.
_BATCH = 100  # COOLCAT places this many rows,
_REPLACED_SHARE = 0.2  # and then places again this share of them: those that fit worst.
_K_MODES_SAMPLE = 3_000  # kmodes runs in pure Python, and ten modes need no more.


def membership_matrix(*parts: tuple[IntArray, IntArray]) -> csr_array:
    """Side by side, matrices given as the rows' lengths and their columns end to end."""
    blocks = [
        csr_array(
            (np.ones(len(columns), np.int64), columns, np.append(0, np.cumsum(lengths, dtype=np.int64))),
            (len(lengths), int(columns.max(initial=0)) + 1),
        )
        for lengths, columns in parts
    ]
    return csr_array(hstack(blocks, format="csr"))


def coolcat(rows: csr_array, cluster_count: int, seed: int) -> IntArray:
    """Labels that keep the clusters' expected entropy low (Barbará, Li and Couto, 2002)."""
    row_count, item_count = cast(tuple[int, int], rows.shape)
    order = np.random.default_rng(seed).permutation(row_count)
    seeds = _farthest_apart(rows[order[: max(_SEED_SAMPLE, cluster_count)]], cluster_count)
    clusters = _Clusters(
        rows.indptr.astype(np.int64),
        rows.indices.astype(np.int64),
        _growth_table(row_count),
        labels=np.full(row_count, -1),
        sizes=np.zeros(cluster_count, np.int64),
        counts=np.zeros((cluster_count, item_count), np.int64),
        empty_row_costs=np.zeros(cluster_count),
    )
    for cluster, index in enumerate(seeds):
        _place(clusters, order[[index]], cluster)
    rest = np.delete(order, seeds)
    for first in range(0, len(rest), _BATCH):
        batch = rest[first : first + _BATCH]
        _place(clusters, batch, -1)
        # Early rows were placed when little was known, so those that fit worst get another turn.
        fits = _log_fits(clusters, rows[batch].toarray() > 0, clusters.labels[batch])
        _place(clusters, batch[np.argsort(fits, kind="stable")[: int(_REPLACED_SHARE * len(batch))]], -1)
    return clusters.labels


def k_modes(rows: csr_array, cluster_count: int, seed: int) -> IntArray:
    """The nearest of the modes that kmodes finds in a sample."""
    from kmodes.kmodes import KModes  # Slow to import.

    order = np.random.default_rng(seed).permutation(len(rows.indptr) - 1)
    sample = rows[order[: max(_K_MODES_SAMPLE, cluster_count)]].toarray()
    modes = np.asarray(
        KModes(cluster_count, init="Cao", n_init=1, random_state=seed).fit(sample).cluster_centroids_
    )
    nearest = np.argmin(modes.sum(axis=1) + rows @ (1 - 2 * modes).T, axis=1)
    return np.unique(nearest, return_inverse=True)[1]


def cheapest_clusters(members: csr_array, labels: IntArray, newcomers: csr_array) -> IntArray:
    """For each newcomer alone, the cluster where it raises the expected entropy least."""
    growth, counts, sizes = (
        _growth_table(len(labels)),
        item_counts(members, labels),
        np.bincount(labels)[:, None],
    )
    lacking = growth[sizes - counts]
    return np.argmin((growth[sizes] - lacking).sum(axis=1) + newcomers @ (lacking - growth[counts]).T, axis=1)


def _growth_table(most: int) -> FloatArray:
    """How n log n grows from each n to the next.

    A cluster's size times its entropy is a sum of such terms, so these give the cost of one more member.
    """
    numbers = np.arange(most + 2)
    return np.diff(xlogy(numbers, numbers))


def _farthest_apart(sample: csr_array, count: int) -> list[int]:
    """The entropy of two rows together is their Hamming distance, so seeds are chosen by that."""
    sizes = sample.sum(axis=1)
    distances = sizes[:, None] + sizes - 2 * (sample @ sample.T).toarray()
    np.fill_diagonal(distances, -1)
    chosen = [int(index) for index in np.unravel_index(distances.argmax(), distances.shape)]
    while len(chosen) < count:
        chosen.append(int(distances[chosen].min(axis=0).argmax()))
    return chosen


class _Clusters(NamedTuple):
    """The state of COOLCAT. The kernels are plain loops, which compile many times faster than array code."""

    starts: IntArray  # Where each row's items begin.
    items: IntArray
    growth: FloatArray
    labels: IntArray  # Per row, with -1 for one that is not placed.
    sizes: IntArray
    counts: IntArray  # Per cluster and item.
    empty_row_costs: FloatArray  # What a row with no items would add to each cluster.


@compiled
def _place(clusters: _Clusters, rows: IntArray, forced: int) -> None:
    """Move each row to the cluster `forced`, or if that is negative to the one where it costs least."""
    starts, items, growth, labels, sizes, counts, empty_row_costs = clusters
    for row in rows:
        if labels[row] >= 0:
            _count(clusters, row, -1)
        labels[row], least = forced, np.inf
        for cluster in range(len(sizes) if forced < 0 else 0):
            cost = empty_row_costs[cluster]
            for item in items[starts[row] : starts[row + 1]]:
                cost += growth[sizes[cluster] - counts[cluster, item]] - growth[counts[cluster, item]]
            if cost < least:
                labels[row], least = cluster, cost
        _count(clusters, row, 1)


@compiled
def _count(clusters: _Clusters, row: int, change: int) -> None:
    starts, items, growth, labels, sizes, counts, empty_row_costs = clusters
    cluster = labels[row]
    sizes[cluster] += change
    for item in items[starts[row] : starts[row + 1]]:
        counts[cluster, item] += change
    empty_row_costs[cluster] = 0
    for count in counts[cluster]:
        empty_row_costs[cluster] += growth[sizes[cluster]] - growth[sizes[cluster] - count]


def _log_fits(clusters: _Clusters, batch: BoolArray, labels: IntArray) -> FloatArray:
    """The log probability of each row under its own cluster's item frequencies."""
    shares = (clusters.counts / clusters.sizes[:, None])[labels]
    return np.log(np.where(batch, shares, 1 - shares)).sum(axis=1)
