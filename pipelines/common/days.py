"""A run of whole days in the warehouse's time zone."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ...warehouse.period import Period
from ...warehouse.run import Run


@dataclass(frozen=True)
class Days:
    """From `first` to `last`, both included."""

    first: date
    last: date

    def __len__(self) -> int:
        return max((self.last - self.first).days + 1, 0)

    def __iter__(self) -> Iterator[date]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> date:
        if not 0 <= index < len(self):
            raise IndexError(index)
        return self.first + timedelta(index)

    def with_earlier(self, count: int) -> "Days":
        return Days(self.first - timedelta(count), self.last)

    def chunks(self, length: int) -> Iterator["Days"]:
        for start in range(0, len(self), length):
            yield Days(self[start], self[min(start + length, len(self)) - 1])

    def period(self, timezone: str) -> Period:
        midnights = (
            datetime.combine(day, time(), ZoneInfo(timezone))
            for day in (self.first, self.last + timedelta(1))
        )
        return Period(*(midnight.astimezone(UTC) for midnight in midnights))


def delete_days(run: Run, table: str, days: Days) -> None:
    # Rows stored under another time zone may lie a little outside these days.
    near = Days(days.first - timedelta(2), days.last + timedelta(2)).period("UTC")
    run.delete(table, "day between $first and $last", {"first": days.first, "last": days.last}, near)
