"""The configuration part of a COMTRADE record (IEEE C37.111), in any revision."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from ....warehouse import GridhouseError
from ...common.progress import warn
from .recording import Channel, base_unit

DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
MOST_CHANNELS = 20_000
_MOST_RATES = 999
_LARGEST_COUNT = 9_999_999_999  # The standard's ten digits.
_FIRST_DAY_FIRST_YEAR = 1992  # Drafts of the 1999 revision carry years such as 1997.
_TIME = re.compile(r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4}),(\d{1,2}): ?(\d{1,2}): ?(\d{1,2})(?:[.,](\d*))?,*")
_Time = tuple[datetime, str]  # To a whole microsecond, and all the digits of its fraction.


@dataclass(frozen=True)
class Analog:
    """A stored value is `gain * raw + offset`."""

    channel: Channel
    gain: float
    offset: float
    raw_max: float


@dataclass(frozen=True)
class Header:
    station: str
    device: str
    revision: int
    analogs: list[Analog]
    status_names: list[str]
    nominal_hz: float | None
    rates: list[tuple[float, int]]  # Each rate, and the number of its last sample. A rate of 0 means none.
    started_at: datetime
    first_offset_s: float  # What the start has beyond whole microseconds.
    triggered_at: datetime | None
    data_type: str
    stamp_s: float  # The unit of the data's time stamps.


class _Lines:
    def __init__(self, name: str, text: str) -> None:
        self.name, self.number = name, 0
        self._lines = re.split(r"\r*\n|\r", text.rstrip("\x1a\x00 \t\r\n"))

    @property
    def left(self) -> int:
        return len(self._lines) - self.number

    def cells(self, what: str, least: int = 1) -> list[str]:
        if not self.left:
            raise GridhouseError(f"{self.name} ends at line {self.number}, before {what}. Copy it again.")
        self.number += 1
        cells = [cell.strip(" \t\x00") for cell in self._lines[self.number - 1].split(",")]
        if len(cells) < least:
            raise self.refusal(f"{what} needs {least} fields, and the line has {len(cells)}")
        return cells

    def real(self, text: str, what: str, default: float | None = None) -> float:
        if not text and default is not None:
            return default
        with suppress(ValueError):
            if math.isfinite(value := float(text)):
                return value
        raise self.refusal(f'{what} is "{text[:40]}", which is not a number')

    def count(self, text: str, what: str, most: int = _LARGEST_COUNT) -> int:
        value = self.real(text, what)
        if value < 0 or not value.is_integer():
            raise self.refusal(f'{what} is "{text[:40]}", which is not a count')
        if value > most:
            raise self.refusal(f"{what} is {text[:40]}, and the limit is {most:,}")
        return int(value)

    def refusal(
        self, cause: str, remedy: str = "Mend the line, or export the record again."
    ) -> GridhouseError:
        return GridhouseError(f"{self.name}, line {self.number}: {cause}. {remedy}")


def parse_header(
    name: str, text: str, zone: tzinfo, date_order: str | None, given_start: datetime | None = None
) -> Header:
    """`zone` is that of the times, unless the header gives its own offset from UTC."""
    lines = _Lines(name, text)
    station, *identity = lines.cells("the station")
    has_year = len(identity) > 1 and re.fullmatch(r"\d{4}", identity[-1])
    revision = int(identity.pop()) if has_year else 1991
    analog_count, status_count = _channel_counts(lines)
    analog_lines = [(lines.cells("an analog channel", 7), lines.number) for _ in range(analog_count)]
    status_names = [lines.cells("a status channel", 2)[1] for _ in range(status_count)]
    nominal_hz = lines.real(_only(lines, "the line frequency"), "the line frequency", 0)
    rates = _rates(lines)
    start, trigger = _times(lines, revision, date_order, given_start)
    data_type = lines.cells("the data type")[0].upper()
    if data_type not in DATA_TYPES:
        raise lines.refusal(f'the data type is "{data_type[:40]}", and not one of {", ".join(DATA_TYPES)}')
    multiplier = lines.real(lines.cells("")[0], "the time multiplier", 1) if lines.left else 1
    if lines.left and revision >= 2013:
        zone = _zone(lines) or zone
    analogs = []
    for cells, lines.number in analog_lines:
        analogs.append(_analog(lines, cells, data_type))
    stated, fraction = start or (None, "")
    if stated and given_start and not _is_unset_clock(stated):
        # One command may load CSV records, which need --start, beside COMTRADE records that do not.
        warn(
            f"{name}: its header's start, {stated}, is kept. --start replaces only a date that cannot be right."
        )
        given_start = None
    started_at = given_start or (stated and stated.replace(tzinfo=zone))
    assert started_at  # `_times` refuses a header that leaves neither.
    if stated and given_start:
        warn(f"{name}: --start takes the place of its header's start, {stated}.")
    return Header(
        station,
        ",".join(identity).strip(","),
        revision,
        analogs,
        status_names,
        nominal_hz or None,
        rates,
        started_at.astimezone(UTC),
        float(f"0.000000{fraction[6:]}"),
        started_at.astimezone(UTC) + (trigger[0] - stated) if trigger and stated else None,
        data_type,
        (multiplier or 1) * (1e-9 if len(fraction) > 6 else 1e-6),
    )


def _times(
    lines: _Lines, revision: int, date_order: str | None, given_start: datetime | None
) -> tuple[_Time | None, _Time | None]:
    """The start and the trigger. The start may be unreadable only if another is given."""
    order = date_order or ("dmy" if revision >= _FIRST_DAY_FIRST_YEAR else "mdy")
    text = ",".join(lines.cells("the start time"))
    start = _time(text, order)
    if not start and not date_order and (start := _time(text, order := "mdy" if order == "dmy" else "dmy")):
        warn(
            f"{lines.name}: its dates only make sense as {order}, though its revision says otherwise. "
            f"Dates of this recorder that read both ways need --date-order {order}."
        )
    if not start and not given_start:
        raise lines.refusal(
            f'"{text[:40]}" is not a date and time',
            "Write it like 31/03/2026,17:00:00.000000, or give the record's start with --start.",
        )
    return start, _time(",".join(lines.cells("the trigger time")), order)


def _is_unset_clock(moment: datetime) -> bool:
    """A recorder that has lost its time starts again from 1970, 1980 or 2000. COMTRADE dates from 1991."""
    return moment.year < 1991 or (moment.year, moment.month) == (2000, 1)


def _only(lines: _Lines, what: str) -> str:
    first, *others = lines.cells(what)
    if any(others):
        raise lines.refusal(f"{what} should be here, alone", "Check the channel counts in line 2.")
    return first


def _channel_counts(lines: _Lines) -> tuple[int, int]:
    total, *parts = lines.cells("the channel counts", 2)
    counts = {
        part[-1].upper(): lines.count(part[:-1], "a channel count", MOST_CHANNELS) for part in parts if part
    }
    analog, status = counts.get("A", 0), counts.get("D", 0)
    if lines.count(total, "the channel total") != analog + status:
        raise lines.refusal(f"{analog:,} analog and {status:,} status channels do not make {total}")
    if analog + status > lines.left:
        raise lines.refusal(f"it declares {analog + status:,} channels, and only {lines.left:,} lines follow")
    if not 0 < analog + status <= MOST_CHANNELS:
        raise lines.refusal(f"it has {analog + status:,} channels", f"Export from 1 to {MOST_CHANNELS:,}.")
    return analog, status


def _analog(lines: _Lines, cells: list[str], data_type: str) -> Analog:
    if any(cells[13:]):
        raise lines.refusal(
            f"an analog channel has {len(cells)} fields, not 13", "Remove commas from its names and numbers."
        )
    _, name, phase, circuit, unit, gain, offset, skew, _, raw_max, primary, secondary, side = [
        *cells,
        *[""] * 6,
    ][:13]
    is_primary, turns = side.upper() == "P", 1.0
    if side.upper() == "S":
        ratio = lines.real(primary, "the primary rating", 0), lines.real(secondary, "the secondary rating", 0)
        if min(ratio) > 0:
            is_primary, turns = True, ratio[0] / ratio[1]
        else:
            warn(f"{lines.name}: {name} is in secondary values with no ratio, and is stored as it is.")
    unit, factor = base_unit(unit, is_primary)
    factor *= turns
    step = factor * lines.real(gain, "the multiplier")
    # An ASCII file with a multiplier of 1 may hold reals, so its step says nothing.
    is_stepped = data_type.startswith("BINARY") or (data_type == "ASCII" and step != factor)
    channel = Channel(
        name, unit, phase, circuit, abs(step) if is_stepped else None, lines.real(skew, "the skew", 0)
    )
    return Analog(
        channel, step, factor * lines.real(offset, "the offset", 0), lines.real(raw_max, "the maximum", 0)
    )


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    declared = lines.count(_only(lines, "the number of rates"), "the number of rates", _MOST_RATES)
    rates = []
    for _ in range(max(declared, 1)):
        rate, last, *_ = lines.cells("a sampling rate", 2)
        rates.append(
            (lines.real(rate, "the sampling rate", 0), lines.count(last, "the last sample's number"))
        )
        if rates[-1][0] < 0:
            raise lines.refusal("the sampling rate is negative")
    return rates if declared else [(0.0, rates[0][1])]


def _time(text: str, order: str) -> _Time | None:
    if not (match := _TIME.fullmatch(text)):
        return None
    first, second, third, hour, minute, seconds = map(int, match.groups()[:6])
    year, month, day = (third, second, first) if order == "dmy" else (third, first, second)
    if len(match[1]) == 4 or order == "ymd":
        year, month, day = first, second, third
    if year < 100:
        year += 2000 if year < 70 else 1900
    fraction = match[7] or ""
    with suppress(ValueError):
        if seconds <= 60 and 1900 <= year < 2200:
            rest = timedelta(seconds=seconds, microseconds=int(fraction[:6].ljust(6, "0")))
            return datetime(year, month, day, hour, minute) + rest, fraction
    return None


def _zone(lines: _Lines) -> tzinfo | None:
    code = lines.cells("the time code")[0].lower()
    if code in ("", "x"):
        return None
    if code in ("z", "ut", "utc"):
        return UTC
    match = re.fullmatch(r"([+-]?)([01]?\d)(?:[h:]([0-5]\d)?)?t?", code)
    if not match:
        raise lines.refusal(f'the time code is "{code[:40]}"', "Write the offset from UTC like -5h30, or 0.")
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)
