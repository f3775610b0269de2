"""index.html: a calendar of the reports, what is open or has no verdict, trends, and the places that recur."""

import calendar
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from ..common.days import Days
from .reader import Reader, Row
from .sections.findings import SEVERITIES, incident_title, kind_title, ordered_incidents
from .span import Span
from .templating import fill

_RECENT_DAYS = 30
_RECURRING_DAYS = 365
_MOST_LISTED = 15
_MOST_BARS = 53  # A year of weeks. A longer history gets longer bars.
_BAR_DAYS = {1: "day", 7: "week", 28: "four weeks"}


@dataclass(frozen=True)
class Cell:
    """A day of the calendar. `state` is its worst severity, `quiet` or `other`, or empty if it has no report."""

    day: date
    state: str
    hint: str


@dataclass(frozen=True)
class Trend:
    title: str
    counts: dict[int, int]  # By how many bars ago.
    recent: int
    earlier: int


def index(reader: Reader, outcomes: Mapping[date, Mapping[str, int]], is_simulated: bool) -> str:
    """`outcomes` has each reported day's count of items by severity, or `quiet`."""
    first, last = min(outcomes), max(outcomes)
    recent = Span(Days(last, last).with_earlier(_RECENT_DAYS - 1), reader.timezone)
    listed = ordered_incidents(reader, recent, most=1_000_000).rows
    unjudged = [
        row for row in listed if not (row["set_aside"] or row["verdict"]) and row["severity"] != "low"
    ]
    began = min(first, reader.ask("first_incident_day").rows[0]["day"] or first)
    history_days = (last - began).days + 1
    bar_days = next((days for days in _BAR_DAYS if days * _MOST_BARS >= history_days), max(_BAR_DAYS))
    bars = min(max(-(-history_days // bar_days), 14), _MOST_BARS)
    counted = reader.ask("trends", last_day=last, bar_days=bar_days, bars=bars, recent_days=_RECENT_DAYS)
    return fill(
        "index.html",
        reader.timezone,
        is_simulated=is_simulated,
        reported=outcomes,
        last=last,
        latest=_cell(last, outcomes),
        months=_months(outcomes),
        still_open=reader.ask(
            "still_open", first_day=began, last_day=last, end=recent.period.end, most=_MOST_LISTED
        ),
        unjudged=unjudged[:_MOST_LISTED],
        unjudged_count=len(unjudged),
        recent_days=_RECENT_DAYS,
        trends=_trends(counted.rows),
        counted=counted,
        bar_starts=[last - timedelta((ago + 1) * bar_days - 1) for ago in range(bars)],
        bar_name=_BAR_DAYS[bar_days],
        recurring=reader.ask("recurring_places", last_day=last, days=_RECURRING_DAYS),
        title_of=incident_title,
        kind_title=kind_title,
    )


def _cell(day: date, outcomes: Mapping[date, Mapping[str, int]]) -> Cell:
    if day not in outcomes:
        return Cell(day, "", "no report")
    if found := [severity for severity in SEVERITIES if severity in outcomes[day]]:
        return Cell(day, found[0], ", ".join(f"{outcomes[day][severity]:,} {severity}" for severity in found))
    return (
        Cell(day, "quiet", "a quiet night")
        if "quiet" in outcomes[day]
        else Cell(day, "other", "see its notes")
    )


def _months(outcomes: Mapping[date, Mapping[str, int]]) -> list[list[Cell]]:
    """Those with a report, the latest first."""
    return [
        [_cell(date(year, month, 1 + n), outcomes) for n in range(calendar.monthrange(year, month)[1])]
        for year, month in sorted({(day.year, day.month) for day in outcomes}, reverse=True)
    ]


def _trends(rows: list[Row]) -> list[Trend]:
    by_kind = defaultdict(list)
    for row in rows:
        by_kind[row["kind"]].append(row)
    trends = [
        Trend(
            kind_title(kind),
            {row["bars_ago"]: row["incidents"] for row in own},
            sum(row["recent"] for row in own),
            sum(row["earlier"] for row in own),
        )
        for kind, own in by_kind.items()
    ]
    return sorted(trends, key=lambda trend: (-trend.recent, trend.title))
