"""Running a job's chunks here, or on a Dask cluster that shares the warehouse's folder.

A worker gets the job's snapshot, and reads and writes Parquet itself. It commits nothing, so a
chunk that is lost with its worker is simply run again.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, TypeVar

from ...warehouse import GridhouseError
from ...warehouse.errors import full_disk_explained
from ...warehouse.run import Run
from ...warehouse.snapshot import Snapshot

_Result = TypeVar("_Result")
_Item = TypeVar("_Item")
Tasks = Sequence[tuple[Any, ...]]
_CHUNKS_PER_WORKER = 3  # More would even out the load, but each reads some history again.
_CONNECT_S = 15
_FIRST_WORKER_S = 120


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
        from distributed import KilledWorker

        # Dask would look inside the arguments for keys and tasks, so each call goes as one object.
        futures = [client.submit(_Call(work, task), pure=False) for task in tasks]
        try:
            while futures:
                yield futures.pop(0).result()
        except KilledWorker as error:
            raise GridhouseError(
                f"A chunk outlived several workers of {scheduler} ({error.task}). Nothing was stored. "
                "Give the workers more memory, and run the command again."
            ) from None


def shared_out(items: Sequence[_Item], scheduler: str | None) -> list[Sequence[_Item]]:
    """Consecutive chunks of the items: one to run here, or a few for each worker."""
    count = 1
    if scheduler:
        with _client(scheduler) as client:
            count = _CHUNKS_PER_WORKER * max(len(client.nthreads()), 1)
    edges = sorted({len(items) * number // count for number in range(count + 1)})
    return [items[first:stop] for first, stop in pairwise(edges)]


class _Call:
    def __init__(self, work: Callable[..., Any], task: tuple[Any, ...]) -> None:
        self.work, self.task = work, task

    def __call__(self) -> Any:
        return self.work(*self.task)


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
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise GridhouseError(
                f"The scheduler at {scheduler} has no workers. Start some with `dask worker`."
            ) from None
        yield client
