"""Merging a table's small files into fewer, in time order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from . import model
from .data_files import DataFile
from .history import declared, subject
from .period import ALWAYS, EPOCH, MICROSECOND, Period
from .quoting import identifier
from .run import Run
from .slices import time_slices
from .snapshot import Snapshot

# What one merged file holds, and so what is sorted in memory. A file is small below half of both.
FILE_ROWS = 2_000_000
FILE_BYTES = 64_000_000
# These grow by a few rows a day, so their files may span days. A few of them cost nothing.
_SPARSE_TABLES = ("events", "labels", "locate_answers", "locate_reads", "records", "runs", "switching")
_FEW_FILES = 4
# Their readers count on one file for each record.
_SAMPLE_TABLES = ("waveform_blocks", "waveform_times")


@dataclass(frozen=True)
class Merge:
    """Files to rewrite, and the periods that no new file may cross."""

    files: list[DataFile]
    periods: list[Period]


def planned_merges(snapshot: Snapshot, name: str) -> list[Merge]:
    small = sorted(filter(_is_small, snapshot.files(name)), key=lambda file: file.period.start or EPOCH)
    if subject(name) in _SAMPLE_TABLES:
        return []
    if subject(name) in _SPARSE_TABLES or not declared(name).time_column:
        return [Merge(batch, [ALWAYS]) for batch in _batches(small) if len(batch) > _FEW_FILES]
    # A stray 0001-01-01 or 9999-12-31 has no local day.
    dated = [file for file in small if all(1 < end.year < 9999 for end in _ends(file))]
    return list(_daily_merges(dated, ZoneInfo(snapshot.warehouse.timezone)))


def compact(run: Run, name: str) -> None:
    # The pieces of files that were cut at midnight may join others in a second round.
    while merges := planned_merges(run.snapshot, name):
        before = run.snapshot.files(name)
        merged = {file for merge in merges for file in merge.files}
        written = [file for merge in merges for file in _rewritten(run, declared(name), merge)]
        if sum(file.rows for file in written) != sum(file.rows for file in merged):
            raise RuntimeError(f"merging the files of {name} would change its number of rows")
        if sum(file.rows > 0 for file in written) >= len(merged):
            return
        run.set_files(name, [*(file for file in before if file not in merged), *written], changes_data=False)


def _is_small(file: DataFile) -> bool:
    return file.rows < FILE_ROWS / 2 and file.path.stat().st_size < FILE_BYTES / 2


def _batches(files: list[DataFile]) -> Iterator[list[DataFile]]:
    batch: list[DataFile] = []
    filled = 0.0
    for file in files:
        batch.append(file)
        filled += max(file.rows / FILE_ROWS, file.path.stat().st_size / FILE_BYTES)
        if filled >= 1:
            yield batch
            batch, filled = [], 0.0
    yield batch


def _daily_merges(files: list[DataFile], zone: ZoneInfo) -> Iterator[Merge]:
    """A file that spans days is cut only along with others of the same time, and if that leaves fewer."""
    by_day: dict[date, list[DataFile]] = defaultdict(list)
    for group in _overlapping(files):
        spans = [_days(file, zone) for file in group]
        first, last = spans[0][0], max(end for _, end in spans)
        if 0 < (last - first).days < len(group) - 1:
            yield Merge(group, [_day(first + timedelta(n), zone) for n in range((last - first).days + 1)])
            continue
        for file, (start, end) in zip(group, spans, strict=True):
            if start == end:
                by_day[start].append(file)
    yield from (Merge(group, [_day(day, zone)]) for day, group in by_day.items() if len(group) > 1)


def _overlapping(files: list[DataFile]) -> list[list[DataFile]]:
    groups: list[list[DataFile]] = []
    reach = None
    for file in files:
        start, end = _ends(file)
        if reach is None or start >= reach:
            groups.append([])
        groups[-1].append(file)
        reach = max(reach or end, end)
    return groups


def _ends(file: DataFile) -> tuple[datetime, datetime]:
    assert file.period.start and file.period.end
    return file.period.start, file.period.end


def _days(file: DataFile, zone: ZoneInfo) -> tuple[date, date]:
    start, end = _ends(file)
    return start.astimezone(zone).date(), (end - MICROSECOND).astimezone(zone).date()


def _day(day: date, zone: ZoneInfo) -> Period:
    return Period(*(datetime.combine(day + timedelta(n), time(), zone) for n in (0, 1)))


def _rewritten(run: Run, table: model.Table, merge: Merge) -> Iterator[DataFile]:
    column = table.time_column
    order = ", ".join(map(identifier, dict.fromkeys([*([column] if column else []), *table.key])))
    size = sum(file.path.stat().st_size for file in merge.files)
    rows = max(min(FILE_ROWS, FILE_BYTES * sum(file.rows for file in merge.files) // size), 1)
    for period in merge.periods:
        files = [file for file in merge.files if file.period.overlaps(period)]
        for piece in time_slices(run.db, files, period, rows, column) if column else [ALWAYS]:
            if sources := [file for file in files if file.period.overlaps(piece)]:
                within = piece.condition(column) if column else "true"
                yield run.stage_stored(table.name, sources, f"where {within} order by {order}")
