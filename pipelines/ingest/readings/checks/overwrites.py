"""Rows of one file with the same time and terminal, but other values. More than a few mean that the key is wrong.

Each likely cause is a function that gives the remedy, if it is the cause.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from .....warehouse import GridhouseError
from .....warehouse.connection import fetch_row, fetch_value
from .....warehouse.period import from_microseconds
from ....common.tabular import TS, TableReader, TextTable
from ....common.tabular.cells import is_number, is_time_of_day, is_timestamp, is_value, mostly, plain
from ....common.tabular.overwrites import KEEP_LAST, are_few, check_overwrites
from ..options import Options

_ID_NAME = re.compile(r".*(name|id|tag|point)|line|unit|plant|feeder|substation|location|zone|area|region")
_COUNTER_NAME = re.compile(r".*(frame|sample|seq|count|index|row|record|tick|period|interval|rev|version).*")
_MOST_CANDIDATES = 20  # Unread columns to try as the missing part of the key. Pairs of them are tried too.
_STAMP_STEPS_S = (0.01, 0.1, 1, 60)  # What exports cut their times to.


@dataclass(frozen=True)
class _Clashes:
    """The keys that have several values. `rows` has `position`, `ts`, `series` and `measured`."""

    reader: TableReader
    unread: Sequence[int]
    options: Options
    rows: str
    count: int
    keys: int  # Of the whole file.
    most_rows: int  # Under one key.
    first: datetime
    last: datetime


def check_keys(
    reader: TableReader, unread: Sequence[int], rows: str, overwritten: int, total: int, options: Options
) -> None:
    """`overwritten` of the `total` rows would be lost. `unread` are the table's columns that nothing reads."""
    if not overwritten or options.keep_last:
        return
    times, count, keys, most_rows, *ends_us = fetch_row(
        reader.run.db,
        "select count(distinct us) filter (differ), count_if(differ), count(*), max(copies),"
        " min(us) filter (differ), max(us) filter (differ) from ("
        " select epoch_us(ts) as us, count(*) as copies, count(distinct measured) > 1 as differ"
        f" from ({rows}) group by series, ts)",
    )
    clashes = _Clashes(
        reader, unread, options, rows, count, keys, most_rows, *map(from_microseconds, ends_us)
    )
    # A simulator writes every channel twice at the instant of a switching: before it, and after.
    is_few = are_few(overwritten, total) or (are_few(times, 0) and most_rows == 2)
    is_rare = is_few and 4 * count <= keys  # In a small file, even a few may be most of it.
    causes = (
        [_repeated_hour]
        if is_rare
        else [_repeated_hour, _unread_column, _rate_too_low, _no_times, _coarse_times]
    )
    name = reader.table.path.name
    if remedy := next(filter(None, (cause(clashes) for cause in causes)), None):
        raise GridhouseError(
            f"{name}: {overwritten:,} of {total:,} values would be overwritten by others of the same time and sensor, "
            f"first at {clashes.first:%Y-%m-%d %H:%M:%S} UTC. {remedy} {KEEP_LAST}"
        )
    check_overwrites(name, overwritten, total, "time and sensor", options, is_rare)


def require_ids_read(table: TextTable, unread: Sequence[int]) -> None:
    """For a file that names no sensor. Sensors with clocks of their own would be mixed up without any clash."""
    for index in unread:
        sample = table.sampled(index)
        has_names = 1 < len(set(sample)) <= len(sample) / 2 and not any(map(is_value, sample))
        if has_names and _ID_NAME.fullmatch(plain(table.headers[index])):
            raise GridhouseError(
                f'{table.path.name}: column "{table.headers[index]}" holds names such as {sample[0]}, and nothing '
                f'else names a sensor. If they are sensors, pass --rename "{table.address(index)}=sensor_id". '
                f'If all rows are of one sensor, leave the column out with --rename "{table.address(index)}=".'
            )


def _repeated_hour(clashes: _Clashes) -> str | None:
    """Clocks go back in the small hours of a Sunday, in autumn."""
    reader = clashes.reader
    zone = ZoneInfo(reader.zone(TS) if "ts" in reader.columns else "UTC")
    ends = [moment.astimezone(zone) for moment in (clashes.first, clashes.last)]
    is_then = all(end.weekday() == 6 and end.month in (4, 10, 11) and 1 <= end.hour <= 3 for end in ends)
    if not (is_then and clashes.most_rows == 2 and clashes.count < clashes.keys):
        return None
    if clashes.options.repeated_hour:
        return "The file has both passes of the hour that the clocks repeat. Pass --repeated-hour in-order."
    return (
        "That looks like the hour that the clocks repeat, in a file of local times. "
        "Name their zone with --timezone, and pass --repeated-hour in-order."
    )


def _unread_column(clashes: _Clashes) -> str | None:
    table, columns = clashes.reader.table, clashes.reader.columns
    telling = _telling_columns(clashes)
    samples = [table.sampled(index) for index in telling]
    names = " and ".join(f'"{table.headers[index]}"' for index in telling)
    said = f"They differ in {names}, which is not read."
    if len(telling) == 1 and mostly(is_timestamp, samples[0]):
        old = [index for index in columns["ts"].indexes if plain(table.headers[index]) == "ts"]
        left_out = "".join(f' --rename "{table.address(index)}="' for index in old)
        return f'{said} If that is their time, pass --rename "{table.address(telling[0])}=ts"{left_out}.'
    if len(telling) == 1 and mostly(is_time_of_day, samples[0]):
        renamed = f'--rename "{table.address(columns["ts"].indexes[0])}=date"'
        return f'{said} If that is their time of day, pass {renamed} --rename "{table.address(telling[0])}=time".'
    free = ["sensor_id"] * (not columns.keys() & {"sensor_id", "bus_id"})
    free += ["terminal"] * (not columns.keys() & {"terminal", "branch_id"})
    if not telling:
        return None
    if len(telling) > len(free) or any(mostly(is_timestamp, sample) for sample in samples):
        return f"{said} Split the file by that column, or make it part of the sensor's name."
    options = " ".join(
        f'--rename "{table.address(i)}={name}"' for i, name in zip(telling, free, strict=False)
    )
    return f"{said} If that says where they were measured, pass {options}."


def _telling_columns(clashes: _Clashes) -> list[int]:
    """One unread column, or else two, by which the rows of a key differ. Names are tried before numbers."""
    reader, table = clashes.reader, clashes.reader.table

    def could_tell(index: int) -> bool:
        sample = table.sampled(index)
        is_counter = (
            _COUNTER_NAME.fullmatch(plain(table.headers[index])) or len(set(sample)) == len(sample) > 3
        )
        is_id = all(text.isdigit() for text in sample) and not is_counter
        return is_id or not mostly(is_number, sample)

    candidates = sorted(filter(could_tell, clashes.unread), key=lambda i: mostly(is_value, table.sampled(i)))
    if not (candidates := candidates[:_MOST_CANDIDATES]) or "ts" not in reader.columns:
        return []
    is_value_field = {field.name: field.kind == "number" and field.name != "ts" for field in reader.fields}
    key = ", ".join(column.text for name, column in reader.columns.items() if not is_value_field[name])
    values = ", ".join(column.text for name, column in reader.columns.items() if is_value_field[name])

    def overwritten(choices: Sequence[list[int]]) -> tuple[int, ...]:
        keys = [", ".join([key, *(f"c{index}" for index in choice)]) for choice in choices]
        counts = ", ".join(f"count(distinct hash({k}, {values})) - count(distinct hash({k}))" for k in keys)
        return table.fetch(reader.run, lambda rows: f"select {counts} from ({rows})")[0]

    before, *after = overwritten([[], *([index] for index in candidates)])
    best = [candidates[after.index(min(after))]]
    if min(after) > before / 10 and len(candidates) > 1:
        pairs = [sorted([*best, index]) for index in candidates if index not in best]
        after = list(overwritten(pairs))
        best = pairs[after.index(min(after))]
    return best if before and min(after) <= before / 10 else []


def _rate_too_low(clashes: _Clashes) -> str | None:
    rate = clashes.options.rate
    return (
        f"If --rate {rate:g} has put them on one frame, leave it out or give the true rate." if rate else None
    )


def _no_times(clashes: _Clashes) -> str | None:
    return (
        None
        if "ts" in clashes.reader.columns
        else "The file has no times: give the number of rows a second with --rate."
    )


def _coarse_times(clashes: _Clashes) -> str | None:
    """Frames follow one another under stamps that are cut to the second, or the like."""
    steps = f"select epoch(ts - lag(ts) over (partition by series order by position)) as step_s from ({clashes.rows})"
    db = clashes.reader.run.db
    step_s = fetch_value(db, f"select coalesce(min(abs(step_s)), 0) from ({steps}) where step_s <> 0")
    goes_both_ways = fetch_value(db, f"select min(step_s) < 0 and max(step_s) > 0 from ({steps})")
    if goes_both_ways or round(step_s, 6) not in _STAMP_STEPS_S:
        return None
    rate = clashes.most_rows / step_s
    return (
        f"Up to {clashes.most_rows:,} rows share a time stamp. If they are one sensor's frames, {rate:g} a second, "
        f"pass --rate {rate:.6g}, which gives each its own time."
    )
