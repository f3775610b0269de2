"""The ingest job, for every kind of file."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from dataclasses import replace as with_fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.commit import rehearsal, start_run
from ...warehouse.errors import described, is_full_disk
from ...warehouse.period import MICROSECOND
from ...warehouse.run import Run
from ...warehouse.upsert import Counts
from ..common.progress import following, warn
from ..common.settings import build_settings
from ..common.tabular import Staged
from ..common.tabular.source import TEXT_COPY
from ..common.workers import ClusterError, on_workers
from .files import file_digest, file_stamp, find_files
from .kinds import KINDS, Finishes, Stages, kind_module
from .loads import KnownFile, earlier_loads, in_words, loading, next_load_id, take_back, to_replace

__all__ = ["KINDS", "Ingested", "ingest", "kind_module", "trial_run"]

_Result = TypeVar("_Result")
_LARGE_BYTES = 64_000_000  # One machine reads a smaller file in about a second.
_HASHING = ThreadPoolExecutor(1)


@dataclass(frozen=True)
class Ingested:
    """What became of one file. `notes` say how it was read, and `overview` what it holds.

    `counts` is None if it had been loaded before, or if there is a `refusal`.
    With `replace`, `taken_back` says what its earlier loads had stored.
    """

    path: Path
    counts: Counts | None
    notes: Sequence[str] = field(default=(), compare=False)
    refusal: str | None = None
    overview: Sequence[str] = field(default=(), compare=False)
    taken_back: Sequence[str] = ()

    def __str__(self) -> str:
        if self.refusal:
            return self.refusal
        if self.counts is None:
            return f"{self.path.name}: loaded before; nothing changed."
        parts = [
            f"{count:,} {name}" for name, count in asdict(self.counts).items() if count or name == "added"
        ]
        kept = " The rejected rows are in `rejected_rows`." * bool(self.counts.rejected)
        lines = [*self.taken_back, f"{self.counts.read:,} rows read, {', '.join(parts)}.{kept}"]
        return "\n".join(f"{self.path.name}: {line}" for line in lines)

    def in_full(self, with_notes: bool) -> str:
        details = [*self.notes, *self.overview] if with_notes else self.overview
        return "\n  ".join([str(self), *details])


def ingest(
    warehouse: Folder,
    kind: str,
    paths: Folder | Iterable[Folder],
    *,
    again: bool = False,
    replace: bool = False,
    dry_run: bool = False,
    keep_going: bool = False,
    scheduler: str | None = None,
    **options: Any,
) -> list[Ingested]:
    """Load files, folders or patterns. A file that was loaded before is passed over, unless `again`.

    With `replace`, what each file stored before is taken back first. Follow that with `undo.recompute`.
    If one is refused, none is loaded. With `keep_going` the others are, and its result holds the refusal.
    """
    loader = kind_module(kind)
    settings = build_settings(loader.Options, options, f"ingest {kind}")
    files = find_files(paths, loader.SUFFIXES, loader)
    with trial_run(warehouse) if dry_run else _run(warehouse, kind, settings) as run:
        run.scheduler = scheduler if isinstance(loader, Stages) and not dry_run else None
        load = _Load(kind, settings, keep_going, again or dry_run or replace, replace, dry_run)
        results, rows = _load_all(run, load, files)
        if not keep_going and (refused := [result for result in results if result.refusal]):
            lines = [f"{r.path.name}: {note}" for r in refused for note in r.notes if dry_run]
            raise GridhouseError("\n".join([*lines, *map(str, refused), "Nothing was loaded."]))
        if rows:
            run.append("ingested_files", "select unnest($rows, recursive := true)", {"rows": rows})
            if isinstance(loader, Finishes):
                loader.finish(run)
            run.summary = " ".join(str(result).replace("\n", " ") for result in results[:20])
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
    again: bool
    replace: bool
    dry_run: bool

    def attempt(self, run: Run, path: Path, step: Callable[[], _Result]) -> _Result | GridhouseError:
        """The step's result, or else the file's refusal, with the run as it was before."""
        try:
            with run.savepoint():
                return step()
        except ClusterError:
            raise
        except GridhouseError as refusal:
            return refusal
        except Exception as error:
            if not self.keep_going or is_full_disk(error):
                raise
            return GridhouseError(f"{path.name} could not be read ({described(error)}). Check the file.")

    def identify(self, path: Path, is_new: bool) -> dict[str, Any]:
        """A large file with a new name is loaded whatever its digest, so that is worked out meanwhile."""
        loader = kind_module(self.kind)
        stamp = file_stamp(loader, path)  # First, so that a change while it is read shows later.
        digest = partial(file_digest, loader, path, self.settings)
        can_wait = is_new and stamp.size_bytes > _LARGE_BYTES and os.access(path, os.R_OK)
        return stamp._asdict() | {
            "path": str(path.resolve()),
            "digest": _HASHING.submit(digest) if can_wait else digest(),
        }


def _load_all(run: Run, load: _Load, files: list[Path]) -> tuple[list[Ingested], list[dict[str, Any]]]:
    """Each file's result, and the rows of `ingested_files`. Every file is tried, whatever becomes of others."""
    results = {path: Ingested(path, None) for path in files}
    rows, earlier = {}, earlier_loads(run, load.kind, files)
    for path in files:
        identity = load.attempt(run, path, partial(load.identify, path, not earlier[path]))
        if isinstance(identity, GridhouseError):
            results[path] = Ingested(path, None, refusal=str(identity))
        else:
            rows[path] = identity | {"run_id": run.run_id, "kind": load.kind}
    new = [path for path, row in rows.items() if load.again or _is_due(row["digest"], earlier[path])]
    loaded, first_id = [], next_load_id(run) if new else 0
    for number, (path, (staged, notes)) in enumerate(zip(new, _staged(run, load, new), strict=True)):
        row, run.notes = rows[path] | {"load_id": first_id + number}, notes
        store = partial(_store, run, load, path, staged, row, earlier[path])
        outcome = staged if isinstance(staged, GridhouseError) else load.attempt(run, path, store)
        run.clear_scratch(TEXT_COPY)
        if isinstance(outcome, GridhouseError):
            results[path] = Ingested(path, None, run.notes, str(outcome))
        else:
            results[path] = outcome
            loaded.append(row)
    return list(results.values()), loaded


def _is_due(digest: str, earlier: list[KnownFile]) -> bool:
    states = {file.state for file in earlier if file.digest == digest}
    return states != {"loaded"}


def _staged(run: Run, load: _Load, paths: list[Path]) -> Iterator[tuple[Any, list[str]]]:
    """For each file, what the kind's `stage` gave or its refusal, and the notes on the file."""
    if not isinstance(kind_module(load.kind), Stages):
        yield from ((None, []) for _ in paths)
        return
    if run.scheduler:  # A worker has another working folder.
        named = {
            name: value.resolve() for name, value in vars(load.settings).items() if isinstance(value, Path)
        }
        load = with_fields(load, settings=with_fields(load.settings, **named))
        paths = [path.resolve() for path in paths]
    large = _file_to_split(paths) if run.scheduler else None
    others = on_workers(run, _stage, [(load, path) for path in paths if path != large], run.scheduler)
    for path in paths:
        yield _stage(run, load, path) if path == large else next(others)
    next(others, None)  # Lets go of the cluster.


def _file_to_split(paths: list[Path]) -> Path | None:
    """One that is most of the work would leave workers idle. It is staged here, by a run that can share it out."""
    sizes = {path: path.stat().st_size for path in paths}
    least = max(_LARGE_BYTES, sum(sizes.values()) / 2)
    return next((path for path, size in sizes.items() if size > least), None)


def _stage(run: Run, load: _Load, path: Path) -> tuple[Any, list[str]]:
    loader, run.notes = kind_module(load.kind), []
    assert isinstance(loader, Stages)
    with following(run.db, f"Loading {path.name}"):
        outcome = load.attempt(run, path, partial(loader.stage, run, path, load.settings))
    run.clear_scratch(TEXT_COPY)
    return outcome, run.notes


def _store(
    run: Run, load: _Load, path: Path, staged: Any, row: dict[str, Any], earlier: list[KnownFile]
) -> Ingested:
    """Also completes `row`, the file's row of `ingested_files`."""
    loader, taken_back, damaged = kind_module(load.kind), [], []
    if isinstance(row["digest"], Future):
        row["digest"] = row["digest"].result()
    if not load.replace:
        damaged = [file for file in earlier if (file.state, file.digest) == ("damaged", row["digest"])]
    elif replaced := to_replace(earlier, path, row["size_bytes"]):
        taken_back = in_words(take_back(run, replaced, "replaced"), load.dry_run)
    else:
        taken_back = ["It was not loaded before, so there is nothing to take back."]
    with loading(run, row["load_id"], damaged) as load_id, following(run.db, f"Loading {path.name}"):
        counts = (
            loader.store(run, staged) if isinstance(loader, Stages) else loader.load(run, path, load.settings)
        )
    row |= _effect(run, counts) | {"load_id": load_id}
    if counts.added and not load.replace:
        _warn_of_second_copy(path, load.settings, row, earlier)
    overview = staged.overview if isinstance(staged, Staged) else ()
    return Ingested(path, counts, run.notes, overview=overview, taken_back=taken_back)


def _warn_of_second_copy(path: Path, settings: Any, row: dict[str, Any], earlier: list[KnownFile]) -> None:
    """The same file, now read with other options for its times."""
    stamp = (row["path"], row["size_bytes"], row["modified_at"])
    is_reread = any(
        (f.path, f.size_bytes, f.modified_at) == stamp and f.digest != row["digest"] for f in earlier
    )
    if is_reread and any(getattr(settings, name, None) for name in ("date_order", "timezone", "time_format")):
        warn(
            f"{path.name} was loaded before with other options, and those rows stay. "
            "If they were a mistake, run this command again with --replace."
        )


def _effect(run: Run, counts: Counts) -> dict[str, Any]:
    """The counts and the times that `ingested_files` notes of the file just stored."""
    starts = [period.start for period in run.upserted if period.start]
    ends = [period.end - MICROSECOND for period in run.upserted if period.end]
    run.upserted.clear()
    times = {"first_at": min(starts, default=None), "last_at": max(ends, default=None)}
    return (
        {f"rows_{name}": count for name, count in asdict(counts).items()} | times | {"rows_read": counts.read}
    )
