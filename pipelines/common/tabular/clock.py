"""Which columns make up a row's time: one, or a date beside a time, with perhaps a fraction and a zone."""

import re
from collections.abc import Sequence
from dataclasses import replace

from .cells import is_date, is_number, is_time_of_day, is_timestamp, mostly, plain, split_remark
from .columns import Column
from .source import TextTable
from .zones import UTC_IN_HEADER, is_zone

_CLOCK_NAME = re.compile(
    r"(event|sample|reading|local|utc|gmt|unix|epoch|created)?"
    r"(ts|t|time|timestamp|datetime|dateandtime|epoch|utc|zeit)(utc|gmt|local|iso|(in)?(s|sec|seconds|ms|us|ns))?"
    r"|timeofday|soc|mtu|settlementdate|zeitstempel|uhrzeit|hora|heure|fechahora|horodatage"
)
_DATE_NAME = re.compile(r"(event|local|utc)?(date|day)(utc|local)?|datum|fecha")
_CALENDAR = ("year", "month", "day", "hour", "min(ute)?", "sec(ond)?")
_PARTS_OF_A_SECOND = {
    r"ms|msecs?|milli(s|secs?|seconds?)": 10**3,
    r"us|μs|usecs?|micro(s|secs?|seconds?)": 10**6,
    r"ns|nsecs?|nano(s|secs?|seconds?)": 10**9,
}
_FRACSEC = r"frac(sec|tion|tionofsec(ond)?|tionalseconds?)?|subsec(onds?)?"
_TIME_BASES = (10**3, 10**6, 2**24)  # What C37.118 devices divide a second into.
_WHOLE_SECONDS = r"(\d:\d\d:\d\d|^\d{9,10}$)"


def is_clock_name(header: str) -> bool:
    forms = {plain(header), plain(split_remark(header)[0])}
    return any(_CLOCK_NAME.fullmatch(form) or _DATE_NAME.fullmatch(form) for form in forms)


def find_clock(table: TextTable, named: Sequence[int]) -> Column | None:
    """The times of a table with no column `ts`. `named` are the columns with a name for a date or a time."""
    dates = [index for index in named if _DATE_NAME.fullmatch(_name(table, index))]
    clocks = [index for index in named if index not in dates]
    whole = [index for index in clocks if mostly(is_timestamp, table.sampled(index))]
    in_utc = [index for index in whole or clocks if "utc" in plain(table.headers[index])]
    clocks = in_utc or whole or clocks
    if not whole and (found := _from_calendar(table) or _from_date_and_time(table, dates, clocks)):
        return found
    unnamed = [] if named else [index for index in range(len(table.headers)) if _holds_times(table, index)]
    unnamed = [index for index in unnamed if "utc" in plain(table.headers[index])] or unnamed
    return Column.of(table, found[0]) if len(found := clocks or dates or unnamed) == 1 else None


def with_fraction(table: TextTable, clock: Column) -> Column:
    """Whole seconds, joined with a column of milliseconds, microseconds or C37.118's FRACSEC."""
    if not all(re.search(rf"{_WHOLE_SECONDS}(?![.,]\d)", text) for text in clock.sample):
        return clock
    for index in (index for index in range(len(table.headers)) if index not in clock.indexes):
        if share := _share_of_a_second(table, index):
            digits = f"lpad(round({share} * 1e6)::bigint::varchar, 6, '0')"
            joined = f"regexp_replace(trim({clock.text}), '{_WHOLE_SECONDS}', '\\1.' || {digits})"
            # A fraction that cannot be one leaves a text that is no time, and is reported as such.
            text = (
                f"if({share} >= 0 and {share} < 0.9999995, {joined}, concat({clock.text}, ' and ', c{index}))"
            )
            return _extended(table, replace(clock, text=text), index)
    return clock


def with_zone(table: TextTable, clock: Column) -> Column:
    """A column called Zone may hold load zones, so its values must be time zones."""
    if UTC_IN_HEADER.search(clock.header):
        return clock
    for index in range(len(table.headers)):
        name, sample = _name(table, index), table.sampled(index)
        is_zones = name in ("zone", "offset") and sample and all(map(is_zone, sample))
        if is_zones or re.fullmatch(r"timezone|tz|(utc|gmt|tz|timezone)offset", name):
            zone = f"regexp_replace(lower(trim(c{index})), '^(\\d)', '+\\1')"
            return _extended(table, replace(clock, zone=zone), index)
    return clock


def _from_calendar(table: TextTable) -> Column | None:
    """Columns for the year, the month, the day, and as many as there are of the hour, minute and second."""
    indexes: list[int] = []
    for part in _CALENDAR:
        if (index := _called(table, f"{part}s?")) is None:
            break
        indexes.append(index)
    if len(indexes) < 3 or not all(mostly(is_number, table.sampled(index)) for index in indexes):
        return None
    parts = [*(f"regexp_replace(trim(c{index}), '^(\\d)\\b', '0\\1')" for index in indexes), *["'00'"] * 3]
    text = "{} || '-' || {} || '-' || {} || ' ' || {} || ':' || {} || ':' || {}".format(*parts)
    first = [*(table.sampled(index)[0].zfill(2) for index in indexes), *["00"] * 3]
    header = " + ".join(table.headers[index] for index in indexes)
    return Column(text, header, ["{}-{}-{} {}:{}:{}".format(*first)], tuple(indexes))


def _from_date_and_time(table: TextTable, dates: Sequence[int], clocks: Sequence[int]) -> Column | None:
    """A date, beside a time of day or the number of an hour."""
    everywhere = range(len(table.headers))
    dates = dates or [index for index in everywhere if _holds_dates(table.sampled(index))]
    if len(dates) != 1 or any(re.search(r"[1-9]\d?:\d\d|:[1-9]|:0[1-9]", d) for d in table.sampled(dates[0])):
        return None
    times = [i for i in clocks or everywhere if mostly(re.compile(r"\d\d?:\d\d").match, table.sampled(i))]
    hour = _called(table, "hour(ending|beginning)?|he|hr")
    if not times and (clocks or hour is None):
        return None
    index, minutes = (times[0], "") if times or hour is None else (hour, ":00")
    date = Column.of(table, dates[0])
    # A spreadsheet gives a date as its midnight.
    day = f"regexp_replace(trim({date.text}), '[T ]0?0:00(:00(\\.0+)?)?$', '')"
    sample = [f"{a} {b}{minutes}" for a, b in zip(date.sample, table.sampled(index), strict=False)]
    joined = replace(date, text=f"{day} || ' ' || trim(c{index}) || '{minutes}'", sample=sample)
    return _extended(table, joined, index)


def _share_of_a_second(table: TextTable, index: int) -> str | None:
    """SQL for the column's values in seconds, if it holds parts of one."""
    name, sample, count = _name(table, index), table.sampled(index), f"try_cast(c{index} as double)"
    parts = next((n for pattern, n in _PARTS_OF_A_SECOND.items() if re.fullmatch(pattern, name)), None)
    if parts:
        return f"{count} / {parts}"
    if not re.fullmatch(_FRACSEC, name):
        return None
    if not all(text.isdigit() for text in sample):
        return f"try_cast(replace(c{index}, ',', '.') as double)"
    count = f"{count} % {2**24}"  # The top byte holds the time's quality.
    if (base := _called(table, "timebase")) is not None:
        return f"{count} / try_cast(c{base} as double)"
    largest = max((int(text) % 2**24 for text in sample), default=0)
    return f"{count} / {min(base for base in _TIME_BASES if base > largest) if largest else 10**6}"


def _extended(table: TextTable, clock: Column, index: int) -> Column:
    return replace(clock, header=f"{clock.header} + {table.headers[index]}", indexes=(*clock.indexes, index))


def _name(table: TextTable, index: int) -> str:
    return plain(split_remark(table.headers[index])[0])


def _called(table: TextTable, pattern: str) -> int | None:
    return next((i for i in range(len(table.headers)) if re.fullmatch(pattern, _name(table, i))), None)


def _holds_dates(sample: Sequence[str]) -> bool:
    return mostly(lambda text: is_date(text) and not is_timestamp(text), sample[:9])


def _holds_times(table: TextTable, index: int) -> bool:
    """A number that could be an epoch could be an id too, so it counts only in a column with no name."""
    sample = table.sampled(index)[:9]
    if re.fullmatch(r"|#\d+|index|unnamed: 0|__index_level_0__", table.headers[index].lower()):
        return mostly(
            lambda t: is_date(t) or is_time_of_day(t) or re.fullmatch(r"\d{9,19}(\.\d*)?", t), sample
        )
    return mostly(is_timestamp, sample)
