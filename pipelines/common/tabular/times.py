"""How text becomes times. A form that can be read in two ways is refused, with the flag that settles it."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any
from zoneinfo import available_timezones

from ....warehouse import GridhouseError
from ....warehouse.quoting import literal
from .conversions import Conversion
from .fields import Check, split_remark
from .options import TableOptions

_ISO = r"(19|20|21)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6}0*)?)?)?"
_ISO_ZONE = r"(Z|[+-]\d\d(:?\d\d)?)"
_NUMERIC_DATE = r"^\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)\b"
_COMPACT = r"^((?:19|20)\d\d)(\d\d)(\d\d)"
_HOURS_OR_SECONDS = r"20\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])([01]\d|2[0-3])"  # As 2026030217.
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# CST and IST are left out: each stands for several zones.
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{
        "est": -5,
        "edt": -4,
        "cdt": -5,
        "mst": -7,
        "mdt": -6,
        "pst": -8,
        "pdt": -7,
        "jst": 9,
        "aest": 10,
        "aedt": 11,
    },
}
_PARTS = [
    "a",
    "b",
    "c",
    "hour",
    "minute",
    "second",
    "fraction",
    "half",
    "zone",
    "sign",
    "ahead_h",
    "ahead_min",
]
_WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})"
    r"(?:(?:t|_|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? *(am|pm)?"
    rf" *({'|'.join(_ZONE_HOURS)})? *(?:([+-])(\d\d?)(?::?(\d\d))?)?)?$"
)
_EXCEL_UNIX_DAY = 25_569


def zone_of(header: str, place: str, default: str, options: TableOptions) -> str:
    """A header such as `Time (UTC)` names the zone of its times."""
    remark = split_remark(header)[1]
    if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-])", header.lower()):
        return "UTC"
    if options.timezone or ("/" in remark and remark in available_timezones()):
        return options.timezone or remark
    if re.fullmatch(r"[A-Z]{1,3}[SDE]T|(UTC|GMT) ?[+-][\d:]+", remark):
        raise GridhouseError(
            f'{place}: column "{header}" is in {remark}, which does not say whether the clocks change. '
            "Name the zone with --timezone, such as America/Chicago."
        )
    return default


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


def general_time(
    name: str, where: str, zone: str, survey: dict[str, Any], options: TableOptions, series: str | None
) -> Conversion:
    """`series` tells apart the rows of one time. It is None where rows have no line numbers."""
    text, form, order = f"text_{name}", options.time_format, ""
    if form == "excel":
        days = f"try_cast(replace({text}, ',', '.') as double) - {_EXCEL_UNIX_DAY}"
        steps = [f"try(make_timestamp(round(({days}) * 864e5)::bigint * 1000)) as {name}_local"]
        absolute = "null"
    elif form and form != "epoch":
        parsed = f"try_strptime({text}, {literal(form)})"
        is_zoned = "%z" in form.lower()
        steps = [f"{'null::timestamp' if is_zoned else parsed} as {name}_local"]
        absolute = f"epoch_us({parsed})" if is_zoned else "null"
    else:
        if survey["maybe_hours"] and not form:
            raise GridhouseError(
                f"{where} could hold epoch seconds or dates with their hour. "
                "Pass --time-format epoch or --time-format %Y%m%d%H."
            )
        order = options.date_order or date_order(where, [day for day in survey["dates"] or [] if day])
        steps, absolute = _written(name, order or "dmy")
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
    steps.append(f"try(make_timestamptz({instant})) as {name}_instant")
    checks = [
        Check(
            name, f"{name} is null and {is_repeated}", f"comes twice in {zone}, as the clocks go back", remedy
        ),
        Check(name, is_skipped, f"does not exist in {zone}, as the clocks go forward", "Check --timezone."),
        Check(
            name,
            f"{name} is null and {text} is not null and ({is_repeated} or {is_skipped}) is not true",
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


def _written(name: str, order: str) -> tuple[list[str], str]:
    """Steps that give the local time, and SQL for the epoch microseconds of a time that needs no zone."""
    text, parts = f"text_{name}", f"{name}_parts"
    dashed = f"regexp_replace(lower({text}), '{_COMPACT}($|[t_ ]|(\\d{{4}}(\\d\\d)?(\\.\\d+)?z?)$)', '\\1-\\2-\\3 \\5')"
    spaced = f"trim(regexp_replace({dashed}, '^([\\d-]{{10}})[t ](\\d\\d)(\\d\\d)(\\d\\d)?', '\\1 \\2:\\3:\\4'), ' :')"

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
    steps = [
        f"regexp_extract({spaced}, '{_WRITTEN}', {_PARTS}) as {parts},"
        f" try_cast(if(contains({text}, '_'), null, replace({text}, ',', '.')) as double) as {name}_count",
        f"{of_date('y')} as {name}_year",
        f"if({on_the_dial}, {day}::timestamp + to_microseconds({micros}), null) as {name}_local",
    ]
    named_h = f"coalesce({list(_ZONE_HOURS.values())}[list_position({list(_ZONE_HOURS)}, {parts}.zone)], 0)"
    ahead_s = f"if({parts}.sign = '-', -1, 1) * ({or_zero('ahead_h')} * 3600 + {or_zero('ahead_min')} * 60)"
    zoned = f"epoch_us({name}_local) - ({named_h} * 3600 + {ahead_s})::bigint * 1000000"
    # Between 1990 and 2100, the size of an epoch count gives its unit.
    epochs = " ".join(
        f"when {name}_count between 6.3e{8 + power} and 4.1e{9 + power}"
        f" then round({name}_count * 1e{6 - power})::bigint"
        for power in (0, 3, 6)
    )
    nanos = f"(try_cast({text} as bigint) + 500) // 1000"  # A double would lose the last digits.
    epochs += f" when {name}_count between 6.3e17 and 4.1e18 then {nanos}"
    return steps, f"case when {parts}.zone || {parts}.sign <> '' then {zoned} {epochs} end"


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
