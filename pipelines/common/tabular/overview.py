"""Wording for the few lines that sum up a file after it is read."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from ....warehouse.period import MICROSECOND, Period
from ....warehouse.run import Run


def named_few(count: int, first: Sequence[str]) -> str:
    """Such as "12 (East, North, South, ...)"."""
    return f"{count:,} ({', '.join([*first, '...'] if count > len(first) else first)})"


def time_span(run: Run, period: Period) -> str:
    """In the warehouse's zone."""
    zone = run.warehouse.timezone
    ends = (period.start, period.end and period.end - MICROSECOND)
    return (
        " to ".join(f"{end.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for end in ends if end) + f" {zone}"
    )
