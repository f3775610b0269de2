"""Which days a report covers."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from ...warehouse import GridhouseError
from ...warehouse.period import MICROSECOND, Period
from ...warehouse.snapshot import Snapshot
from ..common.days import Days
from ..common.settings import require

MOST_DAYS = 366


@dataclass(frozen=True)
class Span:
    days: Days
    timezone: str

    @property
    def period(self) -> Period:
        return self.days.period(self.timezone)

    def with_earlier(self, days: int) -> Period:
        return self.days.with_earlier(days).period(self.timezone)


def bounds(period: Period) -> tuple[datetime, datetime]:
    assert period.start and period.end, "a report reads no open-ended period"
    return period.start, period.end


def step_us(period: Period, steps: int) -> int:
    start, end = bounds(period)
    return -(-((end - start) // MICROSECOND) // steps)


def choose_span(snapshot: Snapshot, wanted: date | str | None, days: int) -> Span | None:
    """None if no day is asked for and none has data."""
    require(1 <= days <= MOST_DAYS, f"A report cannot cover {days} days. Give from 1 to {MOST_DAYS}.")
    zone = snapshot.warehouse.timezone
    last = _last_day_with_data(snapshot) if wanted is None else _as_day(wanted, zone)
    if last is None:
        return None
    require(1000 < last.year < 9999, f"There can be no report for the year {last.year}. Give another --date.")
    return Span(Days(last - timedelta(days - 1), last), zone)


def _as_day(wanted: date | str, timezone: str) -> date:
    if isinstance(wanted, datetime):
        return (wanted.astimezone(ZoneInfo(timezone)) if wanted.tzinfo else wanted).date()
    try:
        return wanted if isinstance(wanted, date) else date.fromisoformat(wanted)
    except ValueError:
        raise GridhouseError(f'"{wanted}" is not a date. Write it as 2026-03-02.') from None


def _last_day_with_data(snapshot: Snapshot) -> date | None:
    files = (
        file for table in ("readings", "records", "meter_events") for file in snapshot.logged_files(table)
    )
    end = max((file.period.end for file in files if file.period.end), default=None)
    return end and _as_day(end - MICROSECOND, snapshot.warehouse.timezone)
