"""A table's Parquet file: what its log says of it, and whether the file on disk still agrees."""

import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from .errors import Damaged
from .period import ALWAYS, Period

# Ranges of load ids, each with its first and its last. A load is one source file, read once.
Loads = tuple[tuple[int, int], ...]
UNTRACED = 0  # The load id of results, and of rows that were stored before loads had ids.
_MOST_RANGES = 200  # A day of a live stream is thousands of loads, and the log must stay small.
_CHUNK_BYTES = 1 << 20
# A reader checksums this much of a table, which takes about 15 ms. The rest is left to `verify`.
READ_CHECK_BYTES = 32_000_000
_OPENING_BYTES = 250_000  # Opening a file takes about as long as summing this much.

_found_intact: set[tuple[object, ...]] = set()


@dataclass(frozen=True)
class DataFile:
    """A staged file gets its `loads` when a table adopts it, and its size and checksum when it is committed."""

    path: Path
    rows: int
    period: Period = ALWAYS
    loads: Loads = ()
    size_bytes: int | None = None
    checksum: str | None = None

    @property
    def only_load(self) -> int | None:
        """The load of all its rows. If there are several, a column in the file gives each row's."""
        first, last = (self.loads[0][0], self.loads[-1][1]) if self.loads else (UNTRACED, UNTRACED)
        return first if first == last else None

    def may_hold(self, load_id: int) -> bool:
        return any(first <= load_id <= last for first, last in self.loads)


def as_ranges(load_ids: Iterable[int]) -> Loads:
    """Exact for a few loads. For many, a range may also span ids that were not given."""
    ids = sorted(set(load_ids))
    untraced, traced = ids[: ids.count(UNTRACED)], ids[ids.count(UNTRACED) :]
    step = len(traced) // _MOST_RANGES + 1
    groups = [untraced, *(traced[start : start + step] for start in range(0, len(traced), step))]
    return tuple((group[0], group[-1]) for group in groups if group)


def checksum(path: Path) -> str:
    """CRC-32, which is sure to change with any one bit."""
    value = 0
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            value = zlib.crc32(chunk, value)
    return f"{value:08x}"


def with_checksum(file: DataFile) -> DataFile:
    status = file.path.stat()
    summed = replace(file, size_bytes=status.st_size, checksum=checksum(file.path))
    _found_intact.add(_identity(summed, status))
    return summed


def require_intact(file: DataFile) -> None:
    """Read the whole file. A job does so before it copies rows, which would give damage a new checksum."""
    try:
        _require_size(file, file.path.stat())
        if file.checksum and checksum(file.path) != file.checksum:
            raise Damaged(file.path, "has changed since it was written")
    except OSError as error:
        raise _unreadable(file, error) from None


def spot_check(files: Iterable[DataFile], budget_bytes: int) -> tuple[dict[Path, Damaged], int]:
    """Check every size, and as many checksums as the budget allows. Returns the faults and the budget left."""
    faults, unchecked = {}, []
    for file in (file for file in files if file.size_bytes is not None):
        try:
            _require_size(file, status := file.path.stat())
            if file.checksum and _identity(file, status) not in _found_intact:
                unchecked.append((status, file))
        except Damaged as fault:
            faults[file.path] = fault
        except OSError as error:
            faults[file.path] = _unreadable(file, error)
    # The newest first: they are read most, and a file that a program has written over is among them.
    for status, file in sorted(unchecked, key=lambda pair: -pair[0].st_mtime_ns):
        if (cost := max(status.st_size, _OPENING_BYTES)) <= budget_bytes:
            budget_bytes -= cost
            try:
                require_intact(file)
                _found_intact.add(_identity(file, status))
            except Damaged as fault:
                faults[file.path] = fault
    return faults, budget_bytes


def _require_size(file: DataFile, status: os.stat_result) -> None:
    if file.size_bytes not in (None, status.st_size):
        raise Damaged(file.path, f"has {status.st_size:,} bytes, and was written with {file.size_bytes:,}")


def _unreadable(file: DataFile, error: OSError) -> Damaged:
    if isinstance(error, PermissionError):  # Nothing is wrong with the file, so it must not be set aside.
        raise error
    is_missing = isinstance(error, FileNotFoundError)
    return Damaged(file.path, "is missing" if is_missing else f"cannot be read ({error.strerror})")


def _identity(file: DataFile, status: os.stat_result) -> tuple[object, ...]:
    return file.checksum, status.st_dev, status.st_ino, status.st_mtime_ns
