"""Names for the array types that the numerics pass around, and how kernels are compiled."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[Any]  # Of any width, which kernels mix freely.
BoolArray = NDArray[np.bool_]

_Result = TypeVar("_Result")


def compiled(function: Callable[..., _Result], **options: Any) -> Callable[..., _Result]:
    """Compile with Numba, cached on disk and free of the GIL. Numba checks the arguments' types."""
    import numba  # Slow to import, and most SQL never needs it.

    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the home folder can be written to.
        return numba.njit(**options)(function)


def in_threads(work: Callable[[int, int], None], count: int) -> None:
    """Call `work(first, stop)` on ranges that cover `range(count)`, on every core."""
    threads = os.cpu_count() or 1
    cuts = np.linspace(0, count, min(4 * threads, count) + 1).astype(int).tolist()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, cuts[:-1], cuts[1:]))


def grown(array: NDArray[Any], length: int, fill: float) -> NDArray[Any]:
    """The array with rows added up to `length`."""
    if length <= len(array):
        return array
    return np.concatenate([array, np.full((length - len(array), *array.shape[1:]), fill, array.dtype)])
