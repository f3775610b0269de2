"""The ingest job, for every kind of file."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.commit import rehearsal, start_run
from ...warehouse.errors import described, is_full_disk
from ...warehouse.period import MICROSECOND
from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.progress import following
from ..common.settings import build_settings
from ..common.tabular import Staged
from ..common.tabular.source import TEXT_COPY
from ..common.workers import on_workers
from .files import file_digest, file_stamp, find_files, loaded_before
from .kinds import KINDS, Finishes, Stages, kind_module

__all__ = ["KINDS", "Ingested", "ingest", "kind_module", "trial_run"]

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Ingested:
    """What became of one file. `notes` say how it was read, and `overview` what it holds.

    `counts` is None if it had been loaded before, or if there is a `refusal`.
    """

    path: Path
    counts: Counts | None
    notes: Sequence[str] = field(default=(), compare=False)
    refusal: str | None = None
    overview: Sequence[str] = field(default=(), compare=False)

    def __str__(self) -> str:
        if self.refusal:
            return self.refusal
        if self.counts is None:
            return f"{self.path.name}: loaded before; nothing changed."
        parts = [
            f"{count:,} {name}" for name, count in asdict(self.counts).items() if count or name == "added"
        ]
        kept = " The rejected are in `rejected_rows`." * bool(self.counts.rejected)
        return f"{self.path.name}: {self.counts.read:,} rows read, {', '.join(parts)}.{kept}"


def ingest(
    warehouse: Folder,
    kind: str,
    paths: Folder | Iterable[Folder],
    *,
    again: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> list[Ingested]:
    """Load files, folders or patterns. A file that was loaded before is passed over, unless `again`.

    If one is refused, none is loaded. With `keep_going` the others are, and its result holds the refusal.
    """
    loader = kind_module(kind)
    settings = build_settings(loader.Options, options, f"ingest {kind}")
    files = find_files(paths, loader.SUFFIXES)
    with trial_run(warehouse) if dry_run else _run(warehouse, kind, settings) as run:
        run.scheduler = scheduler if isinstance(loader, Stages) and not dry_run else None
        results, rows = _load_all(run, _Load(kind, settings, keep_going), files, again or dry_run)
        if not keep_going and (refused := [result for result in results if result.refusal]):
            lines = [f"{r.path.name}: {note}" for r in refused for note in r.notes if dry_run]
            raise GridhouseError("\n".join([*lines, *map(str, refused), "Nothing was loaded."]))
        if rows:
            run.append("ingested_files", "select unnest($rows, recursive := true)", {"rows": rows})
            if isinstance(loader, Finishes):
                loader.finish(run)
            run.summary = " ".join(str(result) for result in results[:20])
    return results


@contextmanager
def _run(warehouse: Folder, kind: str, settings: Any) -> Iterator[Run]:
    with start_run(Warehouse.open_or_create(warehouse), f"ingest {kind}", asdict(settings)) as run:
        yield run


@contextmanager
def trial_run(warehouse: Folder | None = None) -> Iterator[Run]:
    """A run that is never committed, and that creates no warehouse."""
    with tempfile.TemporaryDirectory() as spare:
        folder = Path(warehouse or spare)
        exists = folder.is_dir() and any(folder.iterdir())
        with rehearsal(Warehouse.open(folder) if exists else Warehouse.open_or_create(spare)) as run:
            yield run


@dataclass(frozen=True)
class _Load:
    kind: str
    settings: Any
    keep_going: bool

    def attempt(self, run: Run, path: Path, step: Callable[[], _Result]) -> _Result | GridhouseError:
        """The step's result, or else the file's refusal, with the run as it was before."""
        try:
            with run.savepoint():
                return step()
        except GridhouseError as refusal:
            return refusal
        except Exception as error:
            if not self.keep_going or is_full_disk(error):
                raise
            return GridhouseError(f"{path.name} could not be read ({described(error)}). Check the file.")

    def identify(self, path: Path) -> dict[str, Any]:
        loader = kind_module(self.kind)
        stamp = file_stamp(loader, path)._asdict()  # First, so that a change while it is read shows later.
        return stamp | {"path": str(path.resolve()), "digest": file_digest(loader, path, self.settings)}


def _load_all(
    run: Run, load: _Load, files: list[Path], again: bool
) -> tuple[list[Ingested], list[dict[str, Any]]]:
    """Each file's result, and the rows of `ingested_files`. Every file is tried, whatever becomes of others."""
    results = {path: Ingested(path, None) for path in files}
    rows = {}
    for path in files:
        identity = load.attempt(run, path, partial(load.identify, path))
        if isinstance(identity, GridhouseError):
            results[path] = Ingested(path, None, refusal=str(identity))
        else:
            rows[path] = identity | {"run_id": run.run_id, "kind": load.kind}
    known = set() if again else loaded_before(run, load.kind, [row["digest"] for row in rows.values()])
    new = [path for path, row in rows.items() if row["digest"] not in known]
    tasks = [(load, path.resolve() if run.scheduler else path) for path in new]
    loaded, loader = [], kind_module(load.kind)
    for path, (outcome, notes) in zip(new, on_workers(run, _read, tasks, run.scheduler), strict=True):
        overview = outcome.overview if isinstance(outcome, Staged) else ()
        if isinstance(loader, Stages) and not isinstance(outcome, Counts | GridhouseError):
            outcome = load.attempt(run, path, partial(loader.store, run, outcome))
        if isinstance(outcome, GridhouseError):
            results[path] = Ingested(path, None, notes, str(outcome))
        else:
            results[path] = Ingested(path, outcome, notes, overview=overview)
            loaded.append(rows[path] | _effect(run, outcome))
    return list(results.values()), loaded


def _read(run: Run, load: _Load, path: Path) -> tuple[Any, list[str]]:
    """What the kind's `stage` or `load` gave, or its refusal, and the notes on the file."""
    loader = kind_module(load.kind)
    step = loader.stage if isinstance(loader, Stages) else loader.load
    run.notes = []
    with following(run.db, f"Loading {path.name}"):
        outcome = load.attempt(run, path, partial(step, run, path, load.settings))
    run.clear_scratch(TEXT_COPY)
    return outcome, run.notes


def _effect(run: Run, counts: Counts) -> dict[str, Any]:
    """The counts and the times that `ingested_files` notes of the file just stored."""
    starts = [period.start for period in run.upserted if period.start]
    ends = [period.end - MICROSECOND for period in run.upserted if period.end]
    run.upserted.clear()
    times = {"first_at": min(starts, default=None), "last_at": max(ends, default=None)}
    return (
        {f"rows_{name}": count for name, count in asdict(counts).items()} | times | {"rows_read": counts.read}
    )
