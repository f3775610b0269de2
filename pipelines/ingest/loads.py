"""The loads that a warehouse knows of, and taking them back. A load is one file, read once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ...warehouse import GridhouseError, model
from ...warehouse.connection import fetch_records, fetch_value
from ...warehouse.period import ALWAYS, MICROSECOND, Period, hull, to_microseconds
from ...warehouse.rewind import Change, rewind
from ...warehouse.run import Run, started_at
from ..common.printing import plural

IN_EFFECT = "state in ('loaded', 'damaged')"


@dataclass(frozen=True)
class KnownFile:
    """A row of `known_files`."""

    run_id: str
    kind: str
    path: str
    state: str
    size_bytes: int
    modified_at: datetime | None
    digest: str
    load_id: int | None
    rows_stored: int
    first_at: datetime | None
    last_at: datetime | None

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def period(self) -> Period:
        """Of the rows that it added or corrected."""
        return Period(self.first_at, self.last_at and self.last_at + MICROSECOND)


def known_files(run: Run, where: str, parameters: Mapping[str, Any] | None = None) -> list[KnownFile]:
    """In the order in which they were loaded."""
    if not run.snapshot.logged_files("ingested_files"):
        return []
    query = f"from known_files where {where} order by load_id nulls first, run_id, path"
    return [KnownFile(**row) for row in fetch_records(run.db, query, parameters)]


def earlier_loads(run: Run, kind: str, paths: Sequence[Path]) -> dict[Path, list[KnownFile]]:
    """For each file, the loads in effect that had its name. The name is part of a digest, so equal ones are there."""
    where = f"{IN_EFFECT} and kind = $kind and parse_filename(path) in (select unnest($names::varchar[]))"
    by_name = defaultdict(list)
    for file in known_files(run, where, {"kind": kind, "names": [path.resolve().name for path in paths]}):
        by_name[file.name].append(file)
    return {path: by_name[path.resolve().name] for path in paths}


def next_load_id(run: Run) -> int:
    """The job's time in microseconds, so that ids go on rising even if the list of files is lost."""
    now = to_microseconds(started_at(run.run_id))
    if not run.snapshot.logged_files("ingested_files"):
        return now
    return fetch_value(run.db, "select greatest(max(load_id) + 1, $now) from ingested_files", {"now": now})


def take_back(
    run: Run, files: Sequence[KnownFile], cause: str, revived: Sequence[KnownFile] = ()
) -> list[Change]:
    """Remove what the files did, and put the `revived` ones back in their place. All must have a load id."""
    changes = rewind(run, _ids(files), _ids(revived), keep=cause == "replaced")
    changed = [change for change in changes if change.removed or change.restored]
    for group, its_cause in ((files, cause), (revived, "restored")):
        rows = []
        for file in group:
            periods = [*[file.period] * bool(file.rows_stored), *(c.period for c in changed if c.period)]
            rows.append(withdrawal(its_cause, file.kind, hull(periods or [ALWAYS]), file, bool(changed)))
        note_withdrawals(run, rows)
    return changes


def withdrawal(
    cause: str, kind: str, period: Period, file: KnownFile | None = None, changed_data: bool = True
) -> dict[str, Any]:
    return {
        "cause": cause,
        "kind": kind,
        "loaded_by": file and file.run_id,
        "path": file and file.path,
        "changed_data": changed_data,
        "first_at": period.start,
        "last_at": period.end and period.end - MICROSECOND,
    }


def note_withdrawals(run: Run, rows: list[dict[str, Any]]) -> None:
    if rows:
        query = "select $run_id as run_id, unnest($rows, recursive := true)"
        run.append("withdrawals", query, {"run_id": run.run_id, "rows": rows})


def untraceable(files: Sequence[KnownFile]) -> str:
    """Why these files, which have no load id, cannot be taken back."""
    names = list(dict.fromkeys(file.name for file in files))
    shown = ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")
    return (
        f"An earlier release of Gridhouse loaded {shown}, and those rows cannot be traced to their file. "
        "Load a corrected file with --again to overwrite them, or load your files into a new warehouse."
    )


def in_words(changes: Sequence[Change], dry_run: bool = False) -> list[str]:
    """A sentence for each table that changed."""
    remove, restore = ("Would remove", "Would restore") if dry_run else ("Removed", "Restored")
    lines = []
    for change in changes:
        when = f", {_span(change.period)}" if change.period else ""
        if change.removed:
            lines.append(f"{remove} {plural(change.removed, 'row')} of {change.table}{when}.")
        if change.restored:
            lines.append(
                f"{restore} the earlier values of {plural(change.restored, 'row')} of {change.table}{when}."
            )
    if not changes:
        return ["No stored row is traced to it: they were removed by `maintain --keep`, or lost to damage."]
    return lines or ["No value changes, since other files gave or corrected the same rows."]


@contextmanager
def loading(run: Run, load_id: int, damaged: Sequence[KnownFile] = ()) -> Iterator[int]:
    """Store a file under that id, or, if damage has cost it rows, in the place that it had. Yields the id used.

    In its old place, it does not overwrite the corrections that came after it.
    """
    if damaged:
        load_id = damaged[-1].load_id or _id_of_its_time(run, damaged[-1])
        rewind(run, _ids(damaged))
        for file in damaged:
            run.delete(
                "ingested_files", "run_id = $id and path = $path", {"id": file.run_id, "path": file.path}
            )
    with run.loading(load_id, again=bool(damaged)):
        for file in damaged:
            _clear_untraced_record(run, file)
        yield load_id
    if damaged:
        rewind(run, (), [load_id])


def to_replace(known: Sequence[KnownFile], path: Path, size_bytes: int) -> list[KnownFile]:
    """The earlier loads of that path, or else of a file of its name and size that has since been moved."""
    earlier = [file for file in known if file.path == str(path.resolve())] or [
        file
        for file in known
        if (file.name, file.size_bytes) == (path.name, size_bytes) and not Path(file.path).exists()
    ]
    if untraced := [file for file in earlier if file.load_id is None and file.rows_stored]:
        raise GridhouseError(f"{path.name} cannot be replaced. {untraceable(untraced)}")
    return [file for file in earlier if file.load_id]


def _id_of_its_time(run: Run, file: KnownFile) -> int:
    """For a file that an earlier release loaded."""
    query = "select count(*) from ingested_files where run_id = $id and path < $path"
    position = fetch_value(run.db, query, {"id": file.run_id, "path": file.path})
    return to_microseconds(started_at(file.run_id)) + position


def _clear_untraced_record(run: Run, file: KnownFile) -> None:
    """A waveform record is stored whole or not at all, so what is left of a damaged one must make way."""
    if file.load_id is None and file.kind == "waveforms" and file.first_at:
        for name in (name for name, table in model.tables().items() if table.key[0] == "record_id"):
            run.delete(name, "_load = 0", period=Period.spanning(file.first_at, file.first_at))


def _ids(files: Sequence[KnownFile]) -> list[int]:
    return [file.load_id for file in files if file.load_id]


def _span(period: Period) -> str:
    assert period.start and period.end
    first, last = period.start, (period.end - MICROSECOND).astimezone(period.start.tzinfo)
    return (
        f"at {first:%Y-%m-%d %H:%M:%S}"
        if first == last
        else f"from {first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S}"
    )
