"""Time zones as files write them: in a header, after a time, or in a column of their own."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

from ....warehouse import GridhouseError
from .cells import split_remark
from .options import TableOptions

UTC_IN_HEADER = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-] ?\d)|^soc\b", re.IGNORECASE)
# In lower case: a name, an offset, or both, as in `utc+1`. The letters s and w stand for summer and winter time.
_NAME = r"[a-z]{2,4}t|utc|[zsw]"
WRITTEN_ZONE = rf"[a-z]+/[a-z_/+\d-]+|(?:{_NAME})? *(?:[+-]\d\d?(?::?\d\d)?)?"

# CST and IST are left out: each stands for several zones.
_HOURS_AHEAD = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"jst": 9, "aest": 10, "aedt": 11},
}
_EUROPEAN = {"WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens"}
_IN_HEADER = re.compile(
    r"(?<![a-z])([ecmp][sdp]t|[cew]es?t|[bij]st|ae[sd]t|(utc|gmt) ?[+-] ?[\d:]+)(?![a-z])"
)


def zone_of(header: str, place: str, default: str, options: TableOptions) -> str:
    """The zone of times that carry none. A header such as `Time (UTC)` names it."""
    remark = split_remark(header)[1]
    if UTC_IN_HEADER.search(header.partition(" + ")[0]) or remark in ("UTC", "GMT"):
        return "UTC"
    if options.timezone:
        return options.timezone
    if remark in _EUROPEAN or ("/" in remark and remark in available_timezones()):
        return _EUROPEAN.get(remark, remark)
    if named := _IN_HEADER.search(header.lower()) or re.fullmatch(r"[A-Z]{1,3}[SDE]T", remark):
        raise GridhouseError(
            f'{place}: column "{header}" is in {named[0].upper()}, which does not say whether the clocks change. '
            "Name the zone with --timezone: one such as America/Chicago if they do, or Etc/GMT+6 (which is "
            "6 hours behind UTC) if they do not."
        )
    return default


def is_zone(text: str) -> bool:
    """True only where that is certain: a load zone may be called WEST."""
    word = text.strip().lower()
    is_named = (word in _HOURS_AHEAD or word in ("cst", "ist")) and word not in ("west", "z")
    is_offset = re.fullmatch(r"(utc|gmt)[+-][\d:]+|[+-]\d\d:?\d\d", word)
    return bool(is_named or is_offset or ("/" in word and text.strip() in available_timezones()))


def zoned_instant(local: str, written: str, zone: str, is_given: bool) -> str:
    """SQL for the epoch microseconds of a local time in its `written` zone. NULL if that is empty or unknown.

    `zone` settles the names that could mean several things. `is_given` says that the user named it.
    """
    minutes = _minutes_ahead(zone, is_given)
    name = f"regexp_extract({written}, '^[a-z ]*?([a-z]*) *([+-]|$)', 1)"
    named_min = f"{list(minutes.values())}[list_position({list(minutes)}, {name})]"

    def offset(group: int) -> str:
        digits = f"regexp_extract({written}, '[+-](0\\d|1[0-4]|\\d)(?::?([0-5]\\d))?$', {group})"
        return f"try_cast({digits} as integer)"

    offset_min = f"if(contains({written}, '-'), -1, 1) * ({offset(1)} * 60 + coalesce({offset(2)}, 0))"
    ahead_min = f"{named_min} + if(regexp_matches({written}, '[+-]'), {offset_min}, 0)"
    return (
        f"case when contains({written}, '/') then epoch_us(try(timezone({written}, {local})))"
        f" when {written} <> '' then epoch_us({local}) - ({ahead_min})::bigint * 60000000 end"
    )


def _minutes_ahead(zone: str, is_given: bool) -> dict[str, int]:
    """Minutes ahead of UTC, by a zone's short name."""
    seasons = [datetime(datetime.now().year, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    ahead = [(season.utcoffset() or timedelta()) // timedelta(minutes=1) for season in seasons]
    names = [(season.tzname() or "").lower() for season in seasons]
    minutes = {"": 0} | {name: 60 * hours for name, hours in _HOURS_AHEAD.items()}
    minutes |= {name: own for name, own in zip(names, ahead, strict=True) if name.isalpha()}
    if is_given or zone != "UTC":
        minutes |= {"w": min(ahead), "s": min(ahead) + 60}
    return minutes
