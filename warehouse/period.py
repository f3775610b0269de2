"""A stretch of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from .quoting import literal

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)


def from_microseconds(count: int) -> datetime:
    return EPOCH + int(count) * MICROSECOND


def to_microseconds(moment: datetime) -> int:
    return (moment - EPOCH) // MICROSECOND


@dataclass(frozen=True)
class Period:
    """From `start` up to, and not including, `end`. None leaves that side open."""

    start: datetime | None = None
    end: datetime | None = None

    @classmethod
    def spanning(cls, first: datetime, last: datetime) -> "Period":
        return cls(first, last.astimezone(UTC) + MICROSECOND)

    def condition(self, column: str = "ts") -> str:
        bounds = [(">=", self.start), ("<", self.end)]
        return " and ".join(f"{column} {sign} {literal(at)}" for sign, at in bounds if at) or "true"

    def overlaps(self, other: "Period") -> bool:
        return not any(a.end and b.start and a.end <= b.start for a, b in ((self, other), (other, self)))

    def __and__(self, other: "Period") -> "Period":
        starts, ends = filter(None, (self.start, other.start)), filter(None, (self.end, other.end))
        return Period(max(starts, default=None), min(ends, default=None))

    def __bool__(self) -> bool:
        """Whether it holds any time."""
        return self.overlaps(self)


ALWAYS = Period()


def hull(periods: Iterable[Period]) -> Period:
    """The shortest period that holds them all. There must be one."""
    merged = united(periods)
    return Period(merged[0].start, merged[-1].end)


def united(periods: Iterable[Period]) -> list[Period]:
    """The same times, as periods that are in order and apart."""
    merged: list[Period] = []
    for period in sorted(periods, key=lambda period: (bool(period.start), period.start or EPOCH)):
        end = merged[-1].end if merged else None
        if not merged or (end and period.start and end < period.start):
            merged.append(period)
        else:
            merged[-1] = Period(merged[-1].start, end and period.end and max(end, period.end))
    return merged
