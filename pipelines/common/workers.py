"""Running a job's chunks here, or on a Dask cluster that shares the warehouse's folder.

A worker gets the job's snapshot, and reads and writes Parquet itself. It commits nothing, so a
chunk that is lost with its worker is simply run again.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any, TypeVar

from ...warehouse import GridhouseError
from ...warehouse.errors import full_disk_explained
from ...warehouse.run import Run
from ...warehouse.snapshot import Snapshot
from .progress import warn, warnings_to

_Result = TypeVar("_Result")
_Item = TypeVar("_Item")
Tasks = Sequence[tuple[Any, ...]]
_CHUNKS_PER_WORKER = 3  # More would even out the load, but each reads some history again.
_CONNECT_S = 15  # A wrong address should fail soon.
_NO_WORKER_S = 120  # Time enough for a worker to start, or for one that died to be restarted.
_ANSWER_S = 60  # A busy scheduler answers in well under this.
_POLL_S = 2  # How often a waiting job checks that the cluster still has a worker.


class ClusterError(GridhouseError):
    """The cluster failed while it read a file. That ends the job, and is no fault of the file."""


def on_workers(
    run: Run, work: Callable[..., _Result], tasks: Tasks, scheduler: str | None
) -> Iterator[_Result]:
    """`work(run, *task)` for each task, in order. What it stages can be adopted by `run`."""
    if not scheduler:
        return (work(run, *task) for task in tasks)
    return spread(_in_own_run, [(run.snapshot, run.run_id, work, task) for task in tasks], scheduler)


def spread(work: Callable[..., _Result], tasks: Tasks, scheduler: str | None) -> Iterator[_Result]:
    """`work(*task)` for each task, in order."""
    if not (scheduler and tasks):
        yield from (work(*task) for task in tasks)
        return
    with _client(scheduler) as client:
        # Dask would look inside the arguments for keys and tasks, so each call goes as one object.
        futures = [client.submit(_Call(work, task), pure=False) for task in tasks]
        while futures:
            outcome, warnings = _awaited(client, futures.pop(0), scheduler)
            for message in warnings:
                warn(message)
            yield outcome


def _awaited(client: Any, future: Any, scheduler: str) -> Any:
    """The task's result. Dask would wait for ever for a worker, and the job holds the warehouse's lock."""
    from distributed import KilledWorker

    worker_seen_at = time.monotonic()
    while not future.done():
        with _contact_with(scheduler):
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_S)
            if future.done() or client.nthreads(callback_timeout=_ANSWER_S):
                worker_seen_at = time.monotonic()
        if time.monotonic() - worker_seen_at > _NO_WORKER_S:
            raise GridhouseError(
                f"The scheduler at {scheduler} has had no worker for {_NO_WORKER_S} s. Nothing was stored. "
                "Start some with `dask worker`, or run the command without --scheduler."
            )
    with _contact_with(scheduler):
        if not (error := future.exception()):
            return future.result()
    if isinstance(error, KilledWorker):
        raise GridhouseError(
            f"Several workers of {scheduler} died while running the same task. Nothing was stored. "
            "Give the workers more memory, and run the command again."
        )
    raise error


@contextmanager
def _contact_with(scheduler: str) -> Iterator[None]:
    try:
        yield
    except (CancelledError, asyncio.CancelledError, OSError, RuntimeError) as error:
        raise GridhouseError(
            f"The scheduler at {scheduler} stopped answering ({type(error).__name__}). Nothing was stored. "
            "Start it and its workers again, or run the command without --scheduler."
        ) from None


def shared_out(items: Sequence[_Item], scheduler: str | None) -> list[Sequence[_Item]]:
    """Consecutive chunks of the items: one to run here, or a few for each worker."""
    count = 1
    if scheduler:
        with _client(scheduler) as client, _contact_with(scheduler):
            count = _CHUNKS_PER_WORKER * max(len(client.nthreads()), 1)
    edges = sorted({len(items) * number // count for number in range(count + 1)})
    return [items[first:stop] for first, stop in pairwise(edges)]


class _Call:
    def __init__(self, work: Callable[..., Any], task: tuple[Any, ...]) -> None:
        self.work, self.task = work, task

    def __call__(self) -> tuple[Any, list[str]]:
        """The result, and the warnings, which nobody would see on the worker's console."""
        warnings: list[str] = []
        with warnings_to(warnings.append):
            return self.work(*self.task), warnings


def _in_own_run(
    snapshot: Snapshot, run_id: str, work: Callable[..., _Result], task: tuple[Any, ...]
) -> _Result:
    if not snapshot.warehouse.staging_path.is_dir():
        raise GridhouseError(
            f"A worker cannot see {snapshot.warehouse.path}. Mount it at that path on every machine."
        )
    run = Run(snapshot, run_id)
    with full_disk_explained(snapshot.warehouse.path), run.db:
        return work(run, *task)


@contextmanager
def _client(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise GridhouseError(
            '--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise GridhouseError(
            f"No Dask scheduler answers at {scheduler} ({error}). Check the address."
        ) from None
    with _without_tracebacks(), client:
        with _contact_with(scheduler):
            try:
                client.wait_for_workers(1, timeout=_NO_WORKER_S)
            except TimeoutError:
                raise GridhouseError(
                    f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
                ) from None
        yield client


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs several when it loses its scheduler, which would bury the one message that says so."""
    levels = {
        logger: logger.level for logger in map(logging.getLogger, ("distributed", "distributed.client"))
    }
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
