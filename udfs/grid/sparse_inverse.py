"""The entries of a sparse matrix's inverse that lie on its own pattern, by Takahashi's recurrence.

It takes a few factorisations' time, where solving for every column would take thousands.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import FloatArray, IntArray, compiled


def inverse_entries(matrix: sparse.sparray, rows: IntArray, columns: IntArray) -> FloatArray:
    """The inverse at those places. The matrix must factorise without pivoting, as a grid's Jacobian does."""
    given = sparse.coo_array(matrix)
    size = len(given.diagonal())
    # Explicit zeros keep the wanted places in view when the elimination order is chosen.
    places = (np.concatenate([given.row, rows, columns]), np.concatenate([given.col, columns, rows]))
    padded = sparse.csc_array((np.pad(given.data, (0, 2 * len(rows))), places), shape=given.shape)
    factors = splu(padded, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    order = factors.perm_c.astype(np.int64)
    if not np.array_equal(order, factors.perm_r):
        raise ValueError("The matrix has a zero pivot.")
    a, b = order[places[0]], order[places[1]]
    pattern = sparse.csc_array((np.ones(len(a)), (np.maximum(a, b), np.minimum(a, b))), shape=given.shape)
    starts, below = _filled(
        pattern.indptr, pattern.indices, 2 * (factors.L.nnz + factors.U.nnz + pattern.nnz)
    )
    keys = np.repeat(np.arange(size), np.diff(starts)) * size + below

    def on_pattern(triangle: sparse.sparray) -> FloatArray:
        entries, values = sparse.coo_array(sparse.tril(triangle, -1)), np.zeros(len(keys))
        entries.eliminate_zeros()
        values[np.searchsorted(keys, entries.col.astype(np.int64) * size + entries.row)] = entries.data
        return values

    lower, upper, diagonal = _invert(
        starts, below, on_pattern(factors.L), on_pattern(factors.U.T), factors.U.diagonal()
    )
    a, b = order[rows], order[columns]
    slots = np.searchsorted(keys, np.minimum(a, b) * size + np.maximum(a, b)).clip(max=len(keys) - 1)
    return np.where(a == b, diagonal[a], np.where(a > b, lower[slots], upper[slots]))


@compiled
def _filled(starts: IntArray, rows: IntArray, room: int) -> tuple[IntArray, IntArray]:
    """Each column's rows below the diagonal, once elimination has filled them in."""
    size = len(starts) - 1
    filled_starts, filled = np.zeros(size + 1, np.int64), np.empty(room, np.int64)
    seen, child, sibling = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    end = 0
    for column in range(size):
        if end + size > len(filled):
            filled = np.concatenate((filled, np.empty(end + size, np.int64)))
        seen[column] = column
        source, inherited = rows[starts[column] : starts[column + 1]].astype(np.int64), child[column]
        while True:
            for row in source:
                if seen[row] != column:
                    seen[row], filled[end] = column, row
                    end += 1
            if inherited < 0:
                break
            source, inherited = (
                filled[filled_starts[inherited] : filled_starts[inherited + 1]],
                sibling[inherited],
            )
        filled_starts[column + 1] = end
        own = filled[filled_starts[column] : end]
        own.sort()
        if len(own):
            sibling[column], child[own[0]] = child[own[0]], column
    return filled_starts, filled[:end]


@compiled
def _invert(
    starts: IntArray, below: IntArray, left: FloatArray, right: FloatArray, pivots: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    lower, upper, diagonal = np.zeros_like(left), np.zeros_like(left), 1 / pivots
    for column in range(len(pivots) - 1, -1, -1):
        first, stop = starts[column], starts[column + 1]
        pivot = pivots[column]
        for a in range(first, stop):
            lower[a] -= diagonal[below[a]] * left[a]
            upper[a] -= right[a] / pivot * diagonal[below[a]]
            slot = starts[below[a]]
            for b in range(a + 1, stop):
                while below[slot] != below[b]:  # Fill guarantees that it is there.
                    slot += 1
                lower[b] -= lower[slot] * left[a]
                lower[a] -= upper[slot] * left[b]
                upper[b] -= right[a] / pivot * upper[slot]
                upper[a] -= right[b] / pivot * lower[slot]
        for a in range(first, stop):
            diagonal[column] -= right[a] / pivot * lower[a]
    return lower, upper, diagonal
