"""Adding rows by key: a repeat is dropped, and a row with other values is a correction."""

from dataclasses import astuple, dataclass

import numpy as np

from . import history, model
from .connection import fetch_value
from .data_files import UNTRACED, DataFile
from .quoting import file_literal, identifier, literal, parquet_scan
from .run import Run
from .slices import time_slices

_SLICE_ROWS = 4_000_000  # Keys that are checked for repeats at a time, which bounds memory.


@dataclass(frozen=True)
class Counts:
    """What became of the rows read. Each is in exactly one count."""

    added: int = 0
    corrected: int = 0
    repeated: int = 0
    rejected: int = 0
    merged: int = 0  # Into one reading with others.
    unused: int = 0  # Empty, or of a channel that is not read.

    @property
    def read(self) -> int:
        return sum(astuple(self))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))


def upsert(run: Run, name: str, file: DataFile) -> Counts:
    """Add a staged file to its table. Of two rows with one key, the later wins."""
    file, counts = one_row_per_key(run, name, file)
    return counts + add_by_key(run, name, file)


def add_by_key(run: Run, name: str, file: DataFile) -> Counts:
    """As `upsert`, for a file that repeats no key."""
    table = model.tables()[name]
    if not (file.rows and run.snapshot.files(name, file.period)):
        run.adopt(name, file)
        run.upserted.append(file.period)
        return Counts(added=file.rows)
    stored = run.snapshot.scan(name, file.period)
    different = run.stage(
        name,
        f"select * from {parquet_scan([file.path])} as incoming"
        f" anti join {stored} as {name} on {_equal(name, table.column_names)} {_in_time_order(table)}",
    )
    corrected = 0
    if different.rows:
        outdated = (
            f"exists (from {parquet_scan([different.path])} as incoming where {_equal(name, table.key)})"
        )
        if run.load_id == UNTRACED:
            corrected = run.delete(name, outdated, period=different.period)
        else:
            replaced = run.extract(name, outdated, period=different.period)
            run.adopt(history.side(name, history.REPLACED), *replaced)
            corrected = sum(old.rows for old in replaced)
        run.adopt(name, different)
        run.upserted.append(different.period)
    if different.rows < file.rows and run.load_id != UNTRACED:
        _note_repeats(run, name, file, different)
    return Counts(different.rows - corrected, corrected, file.rows - different.rows)


def note_partial_rows(run: Run, name: str, given: DataFile, filled: DataFile) -> None:
    """For a loader that fills a staged file's gaps from stored rows, so that `undo` can tell the two apart."""
    if run.load_id != UNTRACED and value_counts(run, [given]) != value_counts(run, [filled]):
        stored, key = run.snapshot.scan(name, given.period), model.tables()[name].key
        run.append(
            history.side(name, history.PARTIAL),
            f"from {parquet_scan([given.path])} as incoming semi join {stored} as {name} on {_equal(name, key)}",
        )


def value_counts(run: Run, files: list[DataFile]) -> dict[str, int | None]:
    """How many values each column holds, by the files' own statistics. None where they do not say."""
    query = f"""
        select path_in_schema, if(count(stats_null_count) = count(*), sum(num_values - stats_null_count), null)
        from parquet_metadata([{", ".join(file_literal(file.path) for file in files)}]) group by 1
    """
    return dict(run.db.execute(query).fetchall())


def _note_repeats(run: Run, name: str, file: DataFile, stored: DataFile) -> None:
    """These rows must outlast the undoing of the load that gave them first."""
    # Keys alone take little room, but they stand for the values of an earlier load only.
    side = history.side(name, history.REPLACED if run.is_reloading else history.REPEATED)
    table = history.declared(side)
    rows = f"select {', '.join(map(identifier, table.column_names))} from {parquet_scan([file.path])} as incoming"
    others = f" anti join {parquet_scan([stored.path])} as {name} on {_equal(name, table.key)}"
    run.append(side, rows + others if stored.rows else rows)


def one_row_per_key(
    run: Run, name: str, file: DataFile, is_distinct: bool = False
) -> tuple[DataFile, Counts]:
    """The staged file in time order and with each key's last row, and the counts of the rows dropped.

    `is_distinct` says that its keys are known to be so.
    """
    table = model.tables()[name]
    scan, key = parquet_scan([file.path]), ", ".join(map(identifier, table.key))
    in_order = file
    if table.time_column and _is_shuffled(run, table.time_column, file):
        in_order = run.stage(table.name, f"select * from {scan} {_in_time_order(table)}")
    if is_distinct or not _may_repeat_keys(run, table, in_order):
        return in_order, Counts()
    distinct = fetch_value(run.db, f"select count(*) from (select distinct * from {scan})")
    latest = run.stage(
        table.name,
        f"select * from {scan}"
        f" qualify row_number() over (partition by {key} order by file_row_number desc) = 1 {_in_time_order(table)}",
    )
    return latest, Counts(corrected=distinct - latest.rows, repeated=file.rows - distinct)


def _is_shuffled(run: Run, column: str, file: DataFile) -> bool:
    """Whether the file's row groups overlap in time so much that reading a period would read most of it."""
    return bool(
        fetch_value(
            run.db,
            f"""
            with groups as (
                select epoch(stats_min::timestamptz) as earliest, epoch(stats_max::timestamptz) as latest
                from parquet_metadata({file_literal(file.path)}) where path_in_schema = {literal(column)}
            )
            select sum(latest - earliest) > 4 * (max(latest) - min(earliest)) from groups
            """,
        )
    )


def _may_repeat_keys(run: Run, table: model.Table, file: DataFile) -> bool:
    conditions = ["true"]
    if table.time_column in table.key and table.time_column:
        slices = time_slices(run.db, [file], file.period, _SLICE_ROWS, table.time_column)
        conditions = [period.condition(table.time_column) for period in slices]
    hashes = f"select hash({', '.join(map(identifier, table.key))}) as key from {parquet_scan([file.path])}"
    for condition in conditions:
        keys = np.asarray(run.db.execute(f"{hashes} where {condition}").fetchnumpy()["key"])
        keys.sort()
        if (keys[1:] == keys[:-1]).any():
            return True
    return False


def _equal(name: str, columns: tuple[str, ...] | list[str]) -> str:
    return " and ".join(f'incoming."{column}" is not distinct from {name}."{column}"' for column in columns)


def _in_time_order(table: model.Table) -> str:
    return f"order by {identifier(table.time_column)}" if table.time_column else ""
