"""What detectors keep in memory from one run to the next, within a job such as `watch` that runs them often."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from ...warehouse.run import Run

_Kept = TypeVar("_Kept")
_KEPT: ContextVar[dict[object, Any] | None] = ContextVar("kept_warm", default=None)


@contextmanager
def kept_warm() -> Iterator[None]:
    """Within the block, `warm` gives the same object to every run on a warehouse."""
    before = _KEPT.set({})
    try:
        yield
    finally:
        _KEPT.reset(before)


def warm(run: Run, make: Callable[[], _Kept]) -> _Kept:
    """What `make` gave an earlier run, or else a new one. It must itself notice when the data have changed."""
    kept, key = _KEPT.get(), (run.snapshot.warehouse.path, make)
    if kept is None:
        return make()
    if key not in kept:
        kept[key] = make()
    return kept[key]
