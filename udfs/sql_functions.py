"""The numerics as Arrow-vectorised SQL functions."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute

from .arrays import FloatArray, IntArray

pc: Any = pyarrow.compute  # Its functions are made at import, so a type checker cannot see them.


class Grids(Protocol):
    """The stored grid. A topology of None is the current model as ingested."""

    def lodf(self, topology: str | None, outaged: str, observed: Sequence[str]) -> FloatArray: ...

    def distance(self, a: str, b: str) -> float: ...

    def local_distances(self, a: str, b: str, sensors: Sequence[str]) -> FloatArray: ...


def register_functions(db: duckdb.DuckDBPyConnection, grids: Callable[[], Grids]) -> None:
    """Add the functions that sql/functions wraps. `grids` is called when one first needs the grid."""

    def lodf(outaged: pa.Array, observed: pa.Array, topology: pa.Array) -> pa.Array:
        return _by_pair(
            topology, outaged, observed, lambda t, line, rest: grids().lodf(t or None, line, rest)
        )

    def distance(a: pa.Array, b: pa.Array) -> pa.Array:
        return _by_pair(a, b, a, lambda x, y, _: np.array(grids().distance(x, y)))

    def local_distance(a: pa.Array, b: pa.Array, sensor: pa.Array) -> pa.Array:
        return _by_pair(a, b, sensor, lambda x, y, sensors: grids().local_distances(x, y, sensors))

    create: Any = db.create_function
    for name, function, parameters, result in (
        ("_lodf", lodf, ["varchar"] * 3, "double"),
        ("_graph_distance", distance, ["varchar"] * 2, "double"),
        ("_local_graph_distance", local_distance, ["varchar"] * 3, "double"),
        ("_temporal_weights", _temporal_weights, ["double[]", "double"], "double[]"),
        ("_weighted_quantiles", _weighted_quantiles, ["double[]"] * 3, "double[]"),
    ):
        create(name, function, parameters, result, type="arrow", null_handling="special")


def _by_pair(
    first: pa.Array, second: pa.Array, rest: pa.Array, compute: Callable[[str, str, list[str]], FloatArray]
) -> pa.Array:
    """One call per distinct pair of the first two arguments. A row with a NULL gives NULL."""
    rows = pa.table(
        {"first": first, "second": second, "rest": rest, "row": np.arange(len(first))}
    ).drop_null()
    groups = rows.group_by(["first", "second"], use_threads=False).aggregate(
        [("rest", "list"), ("row", "list")]
    )
    results = np.full(len(first), np.nan)
    for group in groups.to_pylist():
        results[group["row_list"]] = compute(group["first"], group["second"], group["rest_list"])
    return _with_nulls(results)


def _temporal_weights(distances: pa.Array, least_ticks: pa.Array) -> pa.Array:
    from .stats.weights import temporal_weights

    values, offsets = _flat(distances)
    return _lists(
        temporal_weights(values, offsets, np.array(least_ticks.fill_null(0))),
        offsets,
        np.asarray(distances.is_null()),
    )


def _weighted_quantiles(values: pa.Array, weights: pa.Array, shares: pa.Array) -> pa.Array:
    from .stats.weights import weighted_quantiles

    unknown = pc.or_(values.is_null(), weights.is_null())
    (flat_values, offsets), (flat_weights, weight_offsets) = (
        _flat(pc.if_else(unknown, None, lists)) for lists in (values, weights)
    )
    flat_shares, share_offsets = _flat(shares)
    if not np.array_equal(offsets, weight_offsets):
        raise ValueError("Values and weights differ in length. Build both lists over the same rows.")
    if (flat_weights < 0).any() or np.isinf(flat_weights).any():
        raise ValueError("A weight is negative or infinite. Give weights of 0 or more.")
    if ((flat_shares < 0) | (flat_shares > 1)).any():
        raise ValueError("A quantile lies outside 0 to 1. For the 95th percentile, give 0.95.")
    quantiles = weighted_quantiles(flat_values, flat_weights, offsets, flat_shares.reshape(len(values), -1))
    return _lists(quantiles.ravel(), share_offsets, np.asarray(unknown))


def _flat(lists: pa.Array) -> tuple[FloatArray, IntArray]:
    lengths = np.asarray(pc.list_value_length(lists).fill_null(0), np.int64)
    return np.array(pc.list_flatten(lists), np.float64), np.concatenate([[0], np.cumsum(lengths)])


def _lists(values: FloatArray, offsets: IntArray, null: np.ndarray) -> pa.Array:
    return pa.ListArray.from_arrays(offsets.astype(np.int32), _with_nulls(values), mask=pa.array(null))


def _with_nulls(values: FloatArray) -> pa.Array:
    return pa.array(values, mask=np.isnan(values))
