"""Progress bars and warnings, on standard error. Bars show only on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ...warehouse.connection import Connection

_Item = TypeVar("_Item")


def warn_on_stderr(message: str) -> None:
    print(message, file=sys.stderr)


_LISTENER: ContextVar[Callable[[str], None]] = ContextVar("listener", default=warn_on_stderr)


def warn(message: str) -> None:
    _LISTENER.get()(message)


@contextmanager
def warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand the block's warnings to `listener`, in place of printing them."""
    before = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(before)


def track(
    items: Sequence[_Item] | Iterable[_Item], description: str, total: int | None = None
) -> Iterator[_Item]:
    with _bar() as bar:
        yield from bar.track(items, total=total, description=description)


@contextmanager
def following(db: Connection, description: str) -> Iterator[None]:
    """Show the progress of the queries that the block runs."""
    if not sys.stderr.isatty():
        yield
        return
    db.execute("set enable_progress_bar = true")
    done = threading.Event()
    with _bar() as bar:
        task = bar.add_task(description, total=100)

        def poll() -> None:
            while not done.wait(0.1):
                bar.update(task, completed=max(db.query_progress(), 0))

        poller = threading.Thread(target=poll, daemon=True)
        poller.start()
        try:
            yield
        finally:
            done.set()
            poller.join()


def _bar() -> Progress:
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    )
