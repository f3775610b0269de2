"""Taking damaged files out of their tables, and working out what must be loaded or computed again."""

import json
from collections.abc import Iterator
from contextlib import suppress
from zoneinfo import ZoneInfo

from ...warehouse import GridhouseError, model
from ...warehouse.data_files import UNTRACED, DataFile
from ...warehouse.history import subject
from ...warehouse.period import Period, hull
from ...warehouse.run import Run
from ...warehouse.session import open_session
from ...warehouse.snapshot import Snapshot
from ..common.writers import tables_written
from ..detect.rework import drop_orphans
from ..ingest.kinds import KINDS, Finishes, kind_module
from ..ingest.loads import IN_EFFECT, KnownFile, known_files, note_withdrawals, withdrawal

_FILES_NAMED = 20  # The most that a message lists. The rest are counted.
_NOT_FROM_FILES = {
    "runs": "Some jobs are missing from `runs`. If `maintain --keep` is in use, give `detect` a --from until it "
    "has next removed rows, since the time of its last cut may be forgotten.",
    "ingested_files": "Some loaded files are forgotten. Their rows are still stored, and can no longer be undone.",
    "withdrawals": "Files that were undone may count as loaded. Load them with --again if you want them.",
    "verdicts": "Some verdicts are lost, and cannot be computed. Give them again with `gridhouse verdict`.",
}


def write_off(run: Run, lost: list[tuple[str, DataFile]]) -> list[str]:
    """Note the sources of the lost files in `withdrawals`. Returns advice on what has no source there."""
    written = (
        tables_written(run) if run.snapshot.logged_files("runs") and not _touches(lost, "runs") else None
    )
    gone = {file.path for _, file in lost}
    for name in {name for name, _ in lost}:
        run.set_files(name, [file for file in run.snapshot.logged_files(name) if file.path not in gone])
    written, known = written or tables_written(run), known_files(run, IN_EFFECT)
    periods: dict[tuple[str, KnownFile | None], list[Period]] = {}
    advice = []
    for name, file in lost:
        if name in _NOT_FROM_FILES:
            advice.append(_NOT_FROM_FILES[name])
            continue
        jobs = sorted(job for job, tables in written.items() if subject(name) in tables)
        methods = [job for job in jobs if job.startswith("detect ")]
        kinds = [kind for kind in KINDS if f"ingest {kind}" in jobs and not methods]
        for source in _sources(run, known, file, kinds):
            periods.setdefault((source.kind, source), []).append(file.period)
        if file.may_hold(UNTRACED) and name == subject(name):
            for job in methods:
                periods.setdefault((job, None), []).append(file.period)
            _derive_again(run, kinds)
            advice += [
                f"Run `gridhouse {job}` again, for {name}." for job in jobs if job in ("locate", "place")
            ]
    if _touches(lost, "events"):  # Or they would be there twice once their events are found again.
        drop_orphans(run)
    rows = [withdrawal("damaged", kind, hull(its), source) for (kind, source), its in periods.items()]
    note_withdrawals(run, rows)
    return list(dict.fromkeys(advice))


def outstanding(snapshot: Snapshot) -> list[str]:
    """What has yet to be loaded or computed again after a repair, as lines for the user."""
    if not snapshot.files("withdrawals"):
        return []
    query, zone = model.step("verify/outstanding"), ZoneInfo(snapshot.warehouse.timezone)
    with open_session(snapshot, query, functions=False) as db:
        rows = db.execute(query).fetchall()
    files = [
        f'  gridhouse ingest {kind} "{path}"{_options(kind, noted)}' for kind, path, _, noted in rows if path
    ]
    methods = [
        f"  gridhouse detect --method {kind.removeprefix('detect ')}"
        + (f" --from {first.astimezone(zone):%Y-%m-%d}" if first else "")
        for kind, path, first, _ in rows
        if not path
    ]
    if len(files) > _FILES_NAMED:
        files[_FILES_NAMED:] = [
            f"  and {len(files) - _FILES_NAMED:,} more, which are `damaged` in `known_files`."
        ]
    lines = []
    if files:
        lines += [
            "Rows of these files were lost. Load them again, in this order:",
            *files,
        ]
    if methods:
        lines += [
            "Results were lost. The next `nightly` computes those of its methods again, or run:",
            *methods,
        ]
    return lines


def _options(kind: str, settings: str | None) -> str:
    """The options that a job noted, as they are typed."""
    if settings is None:
        return "  # With the options that it had."
    words, defaults = [], kind_module(kind).Options
    for name, value in json.loads(settings).items():
        flag, default = f" --{name.replace('_', '-')}", getattr(defaults, name, value)
        if value != (list(default) if isinstance(default, tuple) else default):
            values = [",".join(value)] if name == "columns" else value if isinstance(value, list) else [value]
            words += [flag if one is True else f'{flag} "{one}"' for one in values]
    return "".join(words)


def _sources(run: Run, known: list[KnownFile], lost: DataFile, kinds: list[str]) -> Iterator[KnownFile]:
    """The loads that had rows in the file. For an earlier release's rows, all that may have."""
    untraced: list[Period] = []
    for file in known:
        if file.load_id:
            is_named = (file.load_id, file.load_id) in lost.loads
            if is_named or (file.kind in kinds and lost.may_hold(file.load_id)):
                yield file
        # A later one may have corrected what an earlier one is about to put back.
        elif (
            lost.may_hold(UNTRACED)
            and file.kind in kinds
            and file.rows_stored
            and any(map(file.period.overlaps, [lost.period, *untraced]))
        ):
            untraced.append(file.period)
            yield file


def _derive_again(run: Run, kinds: list[str]) -> None:
    """Tables such as `topology_changes` are worked out from the loaded ones."""
    for loader in map(kind_module, kinds):
        if isinstance(loader, Finishes):
            with (
                suppress(GridhouseError),
                run.savepoint(),
            ):  # Then it is done when the files are loaded again.
                loader.finish(run)


def _touches(lost: list[tuple[str, DataFile]], table: str) -> bool:
    return any(name == table for name, _ in lost)
