"""Cutting a table into stretches of time that each fit in memory."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise

from .connection import Connection
from .data_files import DataFile
from .period import Period, from_microseconds
from .quoting import parquet_scan

_SAMPLES_PER_SLICE = 256  # Times sampled for each slice, to place the cuts without sorting all rows.


def time_slices(
    db: Connection, files: Sequence[DataFile], period: Period, rows: int, column: str = "ts"
) -> list[Period]:
    """Consecutive periods that cover `period`, each with about `rows` rows. No tick is split."""
    if sum(file.rows for file in files) <= rows:
        return [period] if files else []
    stride = max(rows // _SAMPLES_PER_SLICE, 1)
    sampled = db.execute(
        f"select epoch_us({column}) from {parquet_scan(file.path for file in files)}"
        f" where file_row_number % {stride} = 0 and {period.condition(column)} order by 1"
    ).fetchall()
    cuts = sorted({row[0] for row in sampled[:: rows // stride]})[1:]
    return [Period(*ends) for ends in pairwise([period.start, *map(from_microseconds, cuts), period.end])]


def slices_backwards(
    db: Connection, files: Sequence[DataFile], before: datetime, rows: int
) -> Iterator[Period]:
    """Slices from `before` back to the first row. A file is opened only when its time is reached."""
    end = before
    while starts := [file.period.start for file in files if file.period.start and file.period.start < end]:
        stretch = Period(max(starts), end)
        yield from reversed(time_slices(db, [f for f in files if f.period.overlaps(stretch)], stretch, rows))
        end = max(starts)
