"""Taking back a mistaken load."""

from dataclasses import dataclass, field
from pathlib import Path

from ..warehouse import Folder, GridhouseError, Warehouse
from ..warehouse.commit import catalog_deferred, rehearsal, start_run
from ..warehouse.rewind import Change
from ..warehouse.run import Run, started_at
from .common.printing import Readable
from .common.settings import require
from .detect.methods import METHODS
from .detect.rework import Reworked, recompute
from .ingest.kinds import Finishes, kind_module
from .ingest.loads import IN_EFFECT, KnownFile, in_words, known_files, take_back, untraceable

__all__ = ["Undone", "recompute", "undo"]

_OF_LAST_JOB = f"{IN_EFFECT} and run_id = (select max(run_id) from known_files where {IN_EFFECT})"
_REPLACED_BY = """
    state = 'replaced'
    and (run_id, path) in (select loaded_by, path from withdrawals where withdrawals.run_id = $run_id)
"""
_JOBS_SINCE = "select distinct job from runs where run_id > $run_id and status = 'succeeded'"
_FILES_NAMED = 10  # The most that a message lists.


@dataclass
class Undone(Readable):
    """What was done, or in a dry run would be.

    `restored` are the loads that the undone job had replaced. `untraced` are those that could not be taken back.
    """

    dry_run: bool
    files: list[KnownFile]
    restored: list[KnownFile]
    untraced: list[KnownFile]
    changes: list[Change]
    notes: list[str]
    reworked: Reworked = field(default_factory=Reworked)

    def __str__(self) -> str:
        take, put = ("Would take back", "Would put back") if self.dry_run else ("Took back", "Put back")
        lines = [
            *_named(take, self.files),
            *_named(put, self.restored),
            *in_words(self.changes, self.dry_run),
        ]
        if self.untraced:
            lines.append(untraceable(self.untraced))
        lines += [str(self.reworked), *self.notes]
        if self.dry_run:
            lines.append("This was a dry run. Nothing was changed.")
        return "\n".join(filter(None, lines))


def undo(warehouse: Folder, file: Folder | None = None, *, dry_run: bool = False) -> Undone:
    """Take back the last ingest that still stands, or every load of one file.

    The values that it overwrote return, and the detection results that rested on it are computed again.
    """
    house = Warehouse.open(warehouse)
    if dry_run:
        with rehearsal(house) as run:
            return _take_back(run, file, dry_run)
    with catalog_deferred(house):
        with start_run(house, "undo", {"file": file}) as run:
            done = _take_back(run, file, dry_run)
            run.summary = str(done).replace("\n", " ")
        done.reworked = recompute(house.path)
    return done


def _take_back(run: Run, path: Folder | None, dry_run: bool) -> Undone:
    chosen = known_files(run, _OF_LAST_JOB) if path is None else _loads_of(run, Path(path))
    require(bool(chosen), f"There is nothing to undo: {run.warehouse.path} holds no loaded file.")
    files, untraced = [f for f in chosen if f.load_id], [f for f in chosen if not f.load_id]
    if not files:
        raise GridhouseError(f"Nothing was changed. {untraceable(untraced)}")
    restored = [] if path else known_files(run, _REPLACED_BY, {"run_id": files[0].run_id})
    changes = take_back(run, files, "undone", restored)
    for loader in map(kind_module, dict.fromkeys(file.kind for file in files)):
        if isinstance(loader, Finishes):
            loader.finish(run)
    return Undone(dry_run, files, restored, untraced, changes, _on_results(run, files, dry_run))


def _loads_of(run: Run, path: Path) -> list[KnownFile]:
    """The file need not be there any more. Its name alone will do, if only one such file was loaded."""
    named = known_files(run, f"{IN_EFFECT} and parse_filename(path) = $name", {"name": path.resolve().name})
    if exact := [file for file in named if file.path == str(path.resolve())]:
        return exact
    places = sorted({file.path for file in named})
    require(
        bool(places),
        f'{path} is not loaded. List the files that are with `gridhouse sql "select path, state from known_files"`.',
    )
    require(
        len(places) == 1 and str(path) == path.name,
        f"{path} was not loaded from there. Give the path that it had: {' or '.join(places[:_FILES_NAMED])}.",
    )
    return named


def _on_results(run: Run, files: list[KnownFile], dry_run: bool) -> list[str]:
    """What else rested on the files."""
    kinds = {file.kind for file in files}
    jobs = {job for (job,) in run.db.execute(_JOBS_SINCE, {"run_id": files[0].run_id}).fetchall()}
    methods = [
        name for name, method in METHODS.items() if f"detect {name}" in jobs and kinds & {*method.inputs}
    ]
    notes = [f"Would compute the results of {' and '.join(methods)} again."] if methods and dry_run else []
    if kinds & {"grid", "switching", "readings"}:
        asked = sorted(jobs & {"locate", "place"})
        notes += [
            f"`gridhouse {job}` has run since. Run it again if its answer may have rested on this."
            for job in asked
        ]
    return notes


def _named(verb: str, files: list[KnownFile]) -> list[str]:
    lines = [
        f"{verb} {file.path}, loaded as {file.kind} at {started_at(file.run_id):%Y-%m-%d %H:%M:%S} UTC."
        for file in files[:_FILES_NAMED]
    ]
    more = len(files) - len(lines)
    return [*lines, f"{verb} {more:,} more files."] if more else lines
