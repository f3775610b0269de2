"""Names for the array types that the numerics pass around, and how kernels are compiled."""

import hashlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
ComplexArray = NDArray[np.complexfloating[Any, Any]]
IntArray = NDArray[Any]  # Of any width, which kernels mix freely.
BoolArray = NDArray[np.bool_]

_Result = TypeVar("_Result")
_Item = TypeVar("_Item")
_MOST_AHEAD = 4  # Threads that work ahead of one consumer, which keeps up with no more.


def compiled(function: Callable[..., _Result], **options: Any) -> Callable[..., _Result]:
    """Compile with Numba, cached on disk and free of the GIL. Numba checks the arguments' types."""
    import numba  # Slow to import, and most SQL never needs it.

    # Numba names its cache after the function. It fails on an earlier release's, or misses a changed callee.
    function.__qualname__ += f"_{_kernels_digest()}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the home folder can be written to.
        return numba.njit(**options)(function)


@cache
def _kernels_digest() -> str:
    """Of all the files that hold compiled functions."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return hashlib.sha256(b"".join(text for text in sources if b"compiled" in text)).hexdigest()[:8]


def in_threads(work: Callable[[int, int], None], count: int) -> None:
    """Call `work(first, stop)` on ranges that cover `range(count)`, on every core."""
    threads = os.cpu_count() or 1
    cuts = np.linspace(0, count, min(4 * threads, count) + 1).astype(int).tolist()
    if count == 1:
        work(0, 1)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, cuts[:-1], cuts[1:]))


def in_order(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """`map` on several cores, with only a few results in memory."""
    threads = min(os.cpu_count() or 1, _MOST_AHEAD)
    waiting: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def keep_freed_memory() -> None:
    """Call it before making and dropping many arrays of some megabytes, to spare the page faults.

    glibc hands freed memory back to the system, beyond twice the largest block yet freed, up to 32 MiB. See mallopt(3).
    """
    np.empty(32_000_000, np.uint8)


def distinct_numbers(numbers: IntArray, bound: int) -> tuple[IntArray, IntArray]:
    """`np.unique` with its inverse, for numbers from 0 up to `bound`. While that is small, nothing is sorted."""
    if bound > 16 * len(numbers):
        return np.unique(numbers, return_inverse=True)
    is_present = np.zeros(bound, np.bool_)
    is_present[numbers] = True
    distinct, rank = np.flatnonzero(is_present), np.empty(bound, np.intp)
    rank[distinct] = np.arange(len(distinct))
    return distinct, rank.take(numbers)


def grown(array: NDArray[Any], length: int, fill: float) -> NDArray[Any]:
    """The array with rows added up to `length`."""
    if length <= len(array):
        return array
    return np.concatenate([array, np.full((length - len(array), *array.shape[1:]), fill, array.dtype)])
