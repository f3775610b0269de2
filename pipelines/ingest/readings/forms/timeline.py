"""How rows get their times, where the file gives no date: from --start, and from --rate."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

from .....warehouse import GridhouseError
from .....warehouse.connection import fetch_row
from .....warehouse.quoting import literal
from .....warehouse.run import Run
from ....common.progress import warn
from ....common.tabular import TS, Check, Column, Field, TextTable
from ....common.tabular.cells import TIME_OF_DAY, is_date, is_number, is_time_of_day, mostly, split_remark
from ....common.tabular.fields import no_column
from ..options import Options

_SECONDS_PER = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPREADSHEET_DAYS = (32_874, 73_051)  # From 1990 to 2100.
_LONGEST_COUNT = 10**7  # Beyond it, a number may be a date such as 20260302, or an epoch.
_DAY_S, _HOUR_S = 86_400, 3600


@dataclass(frozen=True)
class Timeline:
    """`field` reads the file's column. `steps` then turn `ts` into an instant.

    Each step is SQL for a new `ts`, and may use the window `series`: one series' rows, in the file's order.
    """

    field: Field = TS
    steps: tuple[str, ...] = ()
    checks: tuple[Check, ...] = ()

    def timed(self, rows: str, series: str) -> str:
        window = f"window series as (partition by {series} order by position)"
        for step in self.steps:
            is_windowed = "over series" in step
            rows = (
                f"select * replace ({step} as ts) from ({rows})"
                + f" {window} order by position" * is_windowed
            )
        return rows


def timeline(run: Run, table: TextTable, clock: Column | None, options: Options) -> Timeline:
    zone = options.timezone or run.warehouse.timezone
    start = replace(run.warehouse, timezone=zone).moment(options.start) if options.start else None
    if not clock:
        if not start:
            raise GridhouseError(
                f"{table.header_place}: {no_column(table, TS)} "
                "If the file has no times at all, give the first with --start, and the rows per second with --rate."
            )
        seconds = f"(row_number() over series - 1) / {options.rate}" if options.rate else "0"
        return Timeline(Field("ts", "number"), (_after(start, seconds),))
    where = f'{table.path.name}: column "{clock.header}"'
    if not start:
        _require_dates(where, clock, options)
        return Timeline()
    if mostly(is_time_of_day, clock.sample):
        return _times_of_day(clock, start.astimezone(ZoneInfo(zone)), zone)
    if mostly(is_date, clock.sample):
        raise GridhouseError(f"{where} has dates of its own. Leave out --start.")
    name, remark = split_remark(clock.header.lower())
    unit_s = _SECONDS_PER.get(remark or re.split("[_ ]", name)[-1], 1.0)
    return Timeline(Field("ts", "number", required=True), (_after(start, f"ts * {unit_s}"),))


def _require_dates(where: str, clock: Column, options: Options) -> None:
    if mostly(is_time_of_day, clock.sample):
        given = "date and hour" if _lacks_hours(clock) else "date"
        example = "2026-03-02T17:00" if _lacks_hours(clock) else "2026-03-02"
        raise GridhouseError(
            f"{where} holds times such as {clock.sample[0]}, with no {given}. "
            f"Give the first row's {given}, as in --start {example}."
        )
    if options.time_format:
        return
    numbers = [float(text.replace(",", ".")) for text in clock.sample if _is_simple_number(text)]
    if numbers and len(numbers) == len(clock.sample) and max(map(abs, numbers)) < _LONGEST_COUNT:
        could_be_days = all(_SPREADSHEET_DAYS[0] <= number <= _SPREADSHEET_DAYS[1] for number in numbers)
        days = "If they are a spreadsheet's days, pass --time-format excel. " * could_be_days
        raise GridhouseError(
            f"{where} holds numbers such as {clock.sample[0]}. {days}"
            "If they count seconds, give their zero with --start."
        )


def _is_simple_number(text: str) -> bool:
    return is_number(text) and len(re.findall("[.,]", text)) < 2


def _after(start: datetime, seconds: str) -> str:
    return f"make_timestamptz(epoch_us({literal(start)}) + ({seconds} * 1e6)::bigint)"


def _lacks_hours(clock: Column) -> bool:
    """A spreadsheet saves fine times as minutes and seconds, such as 07:31.5."""
    return all(re.fullmatch(r"\d\d:\d\d[.,]\d+", text) for text in clock.sample)


def _times_of_day(clock: Column, start: datetime, zone: str) -> Timeline:
    """A time that steps back by over half a day has passed midnight. Minutes and seconds wrap likewise."""

    def part(group: int) -> str:
        return f"regexp_extract(ts, '^{TIME_OF_DAY}$', {group})"

    first, second, third = (f"coalesce(try_cast({part(group)} as integer), 0)" for group in (1, 2, 3))
    fraction = f"('0' || replace({part(4)}, ',', '.'))::double"
    if _lacks_hours(clock):
        seconds, round_s, zero = f"{first} * 60 + {second}", _HOUR_S, start.replace(minute=0, second=0)
    else:
        hour = f"if({part(5)} = '', {first}, {first} % 12 + if(lower({part(5)}) = 'pm', 12, 0))"
        seconds, round_s = f"{hour} * 3600 + {second} * 60 + {third}", _DAY_S
        # Times that begin at zero count from the start itself, as a stopwatch's do.
        zero = (
            start
            if re.match(r"0?0:00(:00|$)", clock.sample[0])
            else start.replace(hour=0, minute=0, second=0)
        )
    wall_clock = f"timestamp '{zero:%Y-%m-%d %H:%M:%S}' + to_microseconds((ts * 1e6)::bigint)"
    steps = (
        f"{seconds} + {fraction}",
        f"[ts, (ts < lag(ts) over series - {round_s / 2})::double]",
        f"ts[1] + {round_s} * coalesce(sum(ts[2]) over series, 0)",
        f"timezone({literal(zone)}, {wall_clock})",
    )
    is_odd = f"not regexp_full_match(ts, '{TIME_OF_DAY}') or {seconds} > {round_s} or greatest({second}, {third}) > 59"
    odd = Check("ts", is_odd, "is not a time of day", "Write it like 17:00:05.")
    return Timeline(Field("ts", "text", required=True), steps, (odd,))


def spread_over_stamps(run: Run, name: str, rows: str, series: str, rate: float | None) -> str:
    """Frames that share a coarse time stamp, each moved to its own time. Other rows come back as they are.

    The rows need `position`. If the first stamp has too few frames, the file began part way through it.
    """
    if not rate:
        return rows
    stamps = f"""
        select count(*) as frames, epoch(ts - lag(ts) over in_time) as step_s,
            lead(ts) over in_time is not null and step_s is not null as is_inner,
            min(position) < lag(min(position)) over in_time as is_backwards
        from (select *, {series} as series from ({rows})) group by series, ts
        window in_time as (partition by series order by ts)
    """
    step_s, usual, most, fewest, is_backwards = fetch_row(
        run.db,
        "select coalesce(min(step_s), 1), quantile_disc(frames, 0.75), max(frames), min(frames) filter (is_inner),"
        f" coalesce(mode(is_backwards), false) from ({stamps})",
    )
    step_s = step_s if step_s == 60 else min(step_s, 1)  # Stamps are cut to the minute, the second or less.
    if (usual or 0) < 2 or (room := round(rate * step_s)) < 2:
        return rows
    if most > room or (fewest and most < 0.8 * room):
        raise GridhouseError(
            f"{name}: up to {most:,} rows share a time stamp, and the stamps are {step_s:g} s apart. "
            f"That is not --rate {rate:g}. If the rows are one sensor's frames, pass --rate {most / step_s:g}."
        )
    if fewest and fewest < room:
        warn(
            f"{name}: some time stamps lack frames. The others of such a stamp may be up to {step_s:g} s early."
        )
    stamp = f"partition by {series}, ts"
    frame = f"row_number() over ({stamp} order by position {'desc' if is_backwards else 'asc'}) - 1"
    is_first = f"ts = min(ts) over (partition by {series}) and ts < max(ts) over (partition by {series})"
    frame += f" + if({is_first}, {room} - count(*) over ({stamp}), 0)"
    moved = f"make_timestamptz(epoch_us(ts) + round(({frame}) * 1e6 / {rate})::bigint)"
    return f"select * replace ({moved} as ts) from ({rows}) order by ts, position"
