"""Exact silhouettes under Hamming distance, from each cluster's item counts and with no pairwise matrix."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import FloatArray, IntArray


def item_counts(members: csr_array, labels: IntArray) -> IntArray:
    """How many members of each cluster hold each item. Labels run from 0 with no gaps."""
    clusters = csr_array((np.ones(len(labels), np.int64), (labels, np.arange(len(labels)))))
    return csr_array(clusters @ members).toarray()


def member_silhouettes(members: csr_array, labels: IntArray) -> FloatArray:
    """0 for a cluster's only member, and NaN if there is only one cluster."""
    sizes = np.bincount(labels)
    return _silhouettes(_distance_sums(members, labels, members), sizes, labels, sizes[labels] - 1)


def newcomer_silhouettes(
    members: csr_array, labels: IntArray, newcomers: csr_array, joined: IntArray
) -> FloatArray:
    """The silhouette that each newcomer would have if it alone joined its cluster."""
    sizes = np.bincount(labels)
    return _silhouettes(_distance_sums(members, labels, newcomers), sizes, joined, sizes[joined])


def _distance_sums(members: csr_array, labels: IntArray, rows: csr_array) -> FloatArray:
    counts = item_counts(members, labels)
    return counts.sum(axis=1) + rows @ (np.bincount(labels)[:, None] - 2.0 * counts).T


def _silhouettes(sums: FloatArray, sizes: IntArray, own: IntArray, companions: IntArray) -> FloatArray:
    if len(sizes) < 2:
        return np.full(len(own), np.nan)
    rows = np.arange(len(own))
    inside = sums[rows, own] / np.maximum(companions, 1)
    means = sums / sizes
    means[rows, own] = np.inf
    nearest = means.min(axis=1)
    scale = np.maximum(inside, nearest)
    return np.divide(nearest - inside, scale, out=np.zeros(len(own)), where=(companions > 0) & (scale > 0))
