"""How text becomes times. A form that can be read in two ways is refused, with the flag that settles it."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from ....warehouse import GridhouseError
from ....warehouse.quoting import literal
from .columns import Column
from .conversions import Conversion
from .fields import Check
from .options import TableOptions
from .zones import WRITTEN_ZONE, zone_of, zoned_instant

__all__ = ["Reading", "general_time", "has_offsets", "is_iso", "strict_time", "survey_time", "zone_of"]

_ISO = r"(19|20|21)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6}0*)?)?)?"
_ISO_ZONE = r"(Z|[+-]\d\d(:?\d\d)?)"
_NUMERIC_DATE = r"^\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)\b"
_HOURS_OR_SECONDS = r"20\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])"  # As 2026030217.
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PARTS = ["a", "b", "c", "hour", "minute", "second", "fraction", "half", "zone"]
# Rarer forms, in lower case, and how each is put into the form of `_WRITTEN`.
_REWRITES = {
    r" +(-|to) +\d+[-/.]\d+[-/.]\d.*|[()]": "",  # An interval counts as its start.
    r"^(\d{14})(\d{3})([sw])$": r"\1.\2\3",  # PRIME's 20260115041500000W
    r"^((?:19|20)\d\d)(\d\d)(\d\d)($|[t_ ]|(\d{4}(\d\d)?(\.\d+)?[zsw]?)$)": r"\1-\2-\3 \5",  # 20260115
    r"^([\d-]{10})[t ](\d\d)(\d\d)(\d\d)?": r"\1 \2:\3:\4",  # 041500
}
_WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:(?:t|_|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(am|pm)?"
    rf" *({WRITTEN_ZONE}))?$"
)
_EXCEL_UNIX_DAY = 25_569


@dataclass(frozen=True)
class Reading:
    """A column of times in a file, and the zone of those that name none."""

    file: str
    column: Column
    zone: str
    options: TableOptions


def is_iso(sample: Sequence[str]) -> bool:
    return all(re.fullmatch(f"{_ISO}{_ISO_ZONE}?", text) for text in sample)


def has_offsets(sample: Sequence[str]) -> bool:
    return bool(sample) and not re.fullmatch(_ISO, sample[0])


def strict_time(text: str, zone: str, sample: Sequence[str]) -> str:
    """All with an offset or all without, as the sample's first. NULL near a change of the clocks."""
    if has_offsets(sample):
        return f"if(regexp_full_match({text}, '{_ISO}{_ISO_ZONE}'), try_cast({text} as timestamptz), null)"
    local = f"if(regexp_full_match({text}, '{_ISO}'), try_cast({text} as timestamp), null)"
    if zone == "UTC":
        return f"make_timestamptz(epoch_us({local}))"
    before, after = (_instant(f"{local} {sign} interval 3 hours", zone) for sign in "-+")
    return f"if({after} - {before} = 6 * 3600000000, make_timestamptz({after} - 3 * 3600000000), null)"


def survey_time(text: str) -> str:
    dates = f"list(distinct regexp_extract({text}, '{_NUMERIC_DATE}'))"
    return f"{{dates: {dates}, maybe_hours: bool_and(regexp_full_match({text}, '{_HOURS_OR_SECONDS}'))}}"


def general_time(name: str, reading: Reading, survey: dict[str, Any], series: str | None) -> Conversion:
    """`series` tells apart the rows of one time. It is None where rows have no line numbers."""
    text, zone, options = f"text_{name}", reading.zone, reading.options
    form, order = options.time_format, ""
    if form and form != "epoch":
        steps, counted = _in_given_form(name, form)
    else:
        where = f'{reading.file}, column "{reading.column.header}"'
        if survey["maybe_hours"] and not form:
            raise GridhouseError(
                f"{where} could hold epoch seconds or dates with their hour. "
                "Pass --time-format epoch or --time-format %Y%m%d%H."
            )
        order = options.date_order or date_order(where, [day for day in survey["dates"] or [] if day])
        steps, counted = _written(name, order or "dmy")
    beside = reading.column.zone or "null"
    steps.append(f"coalesce(nullif({name}_own_zone, ''), {beside}, '') as {name}_zone")
    zoned = zoned_instant(f"{name}_local", f"{name}_zone", zone, bool(options.timezone))
    absolute = f"coalesce({zoned}, {counted})"
    # With --timezone, a name such as EPT is taken to mean that zone.
    is_unknown = f"{name}_zone <> '' and {name}_absolute is null and {name}_local is not null"
    is_unknown += f" and not regexp_full_match({name}_zone, '[a-z /_]+')" if options.timezone else ""
    later, earlier = f"{name}_later", f"{name}_earlier"
    a_day_before = _instant(f"{name}_local - interval 1 day", zone)
    steps += [
        f"({absolute})::bigint as {name}_absolute",
        f"if({name}_absolute is null, {_instant(f'{name}_local', zone)}, null) as {later}",
        f"if({name}_absolute is null, {a_day_before} + 86400000000, null) as {earlier}",
    ]
    is_repeated, is_skipped = f"{name}_is_repeated", f"{name}_is_skipped"
    steps.append(
        f"{earlier} < {later} and {_wall_clock(earlier, zone)} = {name}_local as {is_repeated},"
        f" {_wall_clock(later, zone)} <> {name}_local as {is_skipped}"
    )
    chosen = {"earlier": earlier, "later": later}.get(options.repeated_hour or "", "null")
    remedy = "Pass --repeated-hour earlier, later or in-order."
    if options.repeated_hour == "in-order" and series is not None:
        steps += _second_pass(name, series)
        chosen = f"case {name}_is_second_pass when true then {later} when false then {earlier} end"
        remedy = "The order of the rows does not settle it: pass --repeated-hour earlier or later."
    instant = f"coalesce({name}_absolute, case when {is_repeated} then {chosen} when not {is_skipped} then {later} end)"
    steps.append(f"if({is_unknown}, null, try(make_timestamptz({instant}))) as {name}_instant")
    is_leap = f"{name}_is_leap_second"
    is_explained = f"{is_repeated} or {is_skipped} or {is_leap} or ({is_unknown})"
    checks = [
        Check(name, is_leap, "is a leap second, which stored times cannot hold", "", harmless=True),
        Check(
            name,
            is_unknown,
            "is in a zone, or a summer or winter time, that could mean several things",
            "Name the place with --timezone, such as America/Chicago or Europe/Madrid.",
        ),
        Check(
            name, f"{name} is null and {is_repeated}", f"comes twice in {zone}, as the clocks go back", remedy
        ),
        Check(name, is_skipped, f"does not exist in {zone}, as the clocks go forward", "Check --timezone."),
        Check(
            name,
            f"{name} is null and {text} is not null and ({is_explained}) is not true",
            "is not a time",
            "Write it like 2026-03-02T17:00:00Z, or give its form with --time-format (excel, or as %d/%m/%Y %H:%M).",
        ),
    ]
    value = f"if(epoch({name}_instant) between -2.3e9 and 7.3e9, {name}_instant, null)"  # Years 1900 to 2200.
    return Conversion(value, steps, checks, ", ".join(filter(None, [form or order, f"{zone} unless stated"])))


def date_order(where: str, dates: Sequence[str]) -> str:
    """The order in which most of the dates exist. Empty if there are none."""
    orders = ["dmy"] + ["mdy"] * any("." not in text for text in dates)
    orders += ["ymd"] * any(re.fullmatch(r"\d\d-\d\d-\d\d", text) for text in dates)
    read = {order: [_date(text, order) for text in dates] for order in orders}
    most = max(sum(map(bool, days)) for days in read.values())
    fitting = [order for order, days in read.items() if sum(map(bool, days)) == most]
    for text in sorted(dates):
        days = [day for order in fitting if (day := _date(text, order))]
        if len(set(days)) > 1:
            could_be = " or ".join(f"{day.day} {calendar.month_name[day.month]} {day.year}" for day in days)
            flags = " or ".join(f"--date-order {order}" for order in fitting)
            raise GridhouseError(
                f"{where}: {text} could be {could_be}, and no other row settles it. Pass {flags}."
            )
    return fitting[0] if dates else ""


def _date(text: str, order: str) -> date | None:
    parts = dict(zip(order, map(int, re.split(r"\D", text)), strict=True))
    with suppress(ValueError):
        return date(
            parts["y"] + (parts["y"] < 100) * (2000 if parts["y"] < 70 else 1900), parts["m"], parts["d"]
        )
    return None


def _in_given_form(name: str, form: str) -> tuple[list[str], str]:
    """As `_written`, for a spreadsheet's days or a pattern for strptime."""
    text, counted = f"text_{name}", "null"
    if form == "excel":
        days = f"try_cast(replace({text}, ',', '.') as double) - {_EXCEL_UNIX_DAY}"
        local = f"try(make_timestamp(round(({days}) * 864e5)::bigint * 1000))"
    elif "%z" in form.lower():
        local, counted = "null::timestamp", f"epoch_us(try_strptime({text}, {literal(form)}))"
    else:
        local = f"try_strptime({text}, {literal(form)})"
    return [f"{local} as {name}_local, '' as {name}_own_zone, false as {name}_is_leap_second"], counted


def _written(name: str, order: str) -> tuple[list[str], str]:
    """Steps that give the local time and its zone, and SQL for the epoch microseconds of a time that is a count."""
    text, parts = f"text_{name}", f"{name}_parts"
    rewritten = f"lower({text})"
    for pattern, replacement in _REWRITES.items():
        rewritten = f"regexp_replace({rewritten}, '{pattern}', '{replacement}', 'g')"
    spaced = f"trim({rewritten}, ' :')"

    def number(part: str) -> str:
        return f"coalesce(try_cast({parts}.{part} as integer), list_position({_MONTHS}, left({parts}.{part}, 3)))"

    def of_date(unit: str) -> str:
        def place(written: str) -> str:
            return number("abc"[written.index(unit)])

        return (
            f"case when len({parts}.a) = 4 and {parts}.a < 'a' then {place('ymd')}"
            f" when {parts}.a >= 'a' then {place('mdy')}"
            f" when {parts}.b >= 'a' then {place('ymd' if order == 'ymd' else 'dmy')} else {place(order)} end"
        )

    def or_zero(part: str) -> str:
        return f"coalesce(try_cast({parts}.{part} as integer), 0)"

    year = f"{name}_year + case when {name}_year < 70 then 2000 when {name}_year < 100 then 1900 else 0 end"
    hour = (
        f"if({parts}.half = '', {or_zero('hour')}, {or_zero('hour')} % 12 + if({parts}.half = 'pm', 12, 0))"
    )
    clock_s = f"({hour} * 3600 + {or_zero('minute')} * 60 + {or_zero('second')})::bigint"
    on_the_dial = (
        f"{or_zero('minute')} < 60 and {or_zero('second')} < 60 and {clock_s} <= 86400"
        f" and ({parts}.half = '' or {or_zero('hour')} <= 12)"
    )
    micros = f"{clock_s} * 1000000 + round(('0.' || {parts}.fraction || '0')::double * 1e6)::bigint"
    day = f"try(make_date({year}, {of_date('m')}, {of_date('d')}))"
    # One comes at the end of June or December in UTC, which is another hour elsewhere.
    is_leap_second = (
        f"{parts}.second = '60' and {parts}.minute in ('59', '29', '44')"
        f" and month({day}) * 100 + day({day}) in (630, 701, 1231, 101)"
    )
    steps = [
        f"regexp_extract({spaced}, '{_WRITTEN}', {_PARTS}) as {parts},"
        f" try_cast(if(contains({text}, '_'), null, replace({text}, ',', '.')) as double) as {name}_count",
        f"{of_date('y')} as {name}_year",
        f"if({on_the_dial}, {day}::timestamp + to_microseconds({micros}), null) as {name}_local,"
        f" {parts}.zone as {name}_own_zone, {is_leap_second} as {name}_is_leap_second",
    ]
    # Between 1990 and 2100, the size of an epoch count gives its unit.
    epochs = " ".join(
        f"when {name}_count between 6.3e{8 + power} and 4.1e{9 + power}"
        f" then round({name}_count * 1e{6 - power})::bigint"
        for power in (0, 3, 6)
    )
    nanos = f"(try_cast({text} as bigint) + 500) // 1000"  # A double would lose the last digits.
    epochs += f" when {name}_count between 6.3e17 and 4.1e18 then {nanos}"
    return steps, f"case {epochs} end"


def _second_pass(name: str, series: str) -> list[str]:
    """In a run of rows in the repeated hour, the second pass begins where the clock steps back.

    With hourly rows it does not step, and the second pass is each series' second row.
    """
    local, run = f"{name}_local", f"partition by {name}_is_repeated, {name}_run"
    twins = f"{run}, {local}, {series}"
    return [
        f"count_if({name}_is_repeated is not true) over (order by line) as {name}_run",
        f"coalesce({local} < lag({local}) over ({run} order by line), false) as {name}_steps_back",
        f"case count_if({name}_steps_back) over ({run})"
        f" when 1 then bool_or({name}_steps_back) over ({run} order by line)"
        f" when 0 then if(count(*) over ({twins}) = 2, row_number() over ({twins} order by line) = 2, null)"
        f" end as {name}_is_second_pass",
    ]


def _instant(local: str, zone: str) -> str:
    """Epoch microseconds. Of a repeated time, ICU gives the later."""
    return f"epoch_us({local})" if zone == "UTC" else f"epoch_us(timezone({literal(zone)}, {local}))"


def _wall_clock(instant: str, zone: str) -> str:
    if zone == "UTC":
        return f"make_timestamp({instant})"
    return f"timezone({literal(zone)}, make_timestamptz({instant}))"
