"""Which rows are older than the number of days that their table is kept for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ...warehouse import Warehouse, model
from ...warehouse.connection import fetch_value
from ...warehouse.period import ALWAYS, Period
from ...warehouse.run import Run
from .settings import require, require_one_of

_LONGEST_DAYS = 100_000  # Keeps the cut-off within the dates that Python can hold.
_RECORD_PARTS = ("waveform_blocks", "waveform_channels", "waveform_status_changes", "waveform_times")
# The tables of an event's details. A verdict outlives its event.
EVENT_PARTS = tuple(
    name
    for name, table in model.tables().items()
    if "event_id" in table.key and name not in ("events", "verdicts")
)
_REFUSALS = {
    "switching": "the present topology rests on the whole log. Leave it out",
    **dict.fromkeys(_RECORD_PARTS, "its rows are removed with their records. Name records instead"),
    **dict.fromkeys(EVENT_PARTS, "its rows are removed with their events. Name events instead"),
}


@dataclass(frozen=True)
class Expiry:
    table: str
    period: Period
    where: str = "true"


def kept_period(run: Run, table: str) -> Period:
    """The period since the table's last cut-off. Findings from before it cannot be computed again."""
    cut = fetch_value(
        run.db,
        "select max((settings -> 'removed_before' ->> $table)::timestamptz) from runs"
        " where job = 'maintain' and status = 'succeeded'",
        {"table": table},
    )
    return Period(cut and cut.astimezone(UTC))


def days_to_keep(rules: Iterable[str]) -> dict[str, int]:
    """From rules such as readings=90."""
    days = {}
    for rule in rules:
        name, _, count = (part.strip() for part in rule.replace("-", "_").partition("="))
        count = count.removesuffix("d")
        require(
            count.isdecimal() and len(count) < 9 and 0 < int(count) <= _LONGEST_DAYS,
            f'--keep "{rule}" gives no number of days from 1 to {_LONGEST_DAYS:,}. Write it like readings=90.',
        )
        require(name not in _REFUSALS, f"--keep cannot shorten {name}: {_REFUSALS.get(name)}.")
        timed = [n for n, table in model.tables().items() if table.time_column and n not in _REFUSALS]
        require_one_of(name, timed, "table that --keep can shorten")
        require(name not in days, f"--keep names {name} twice. Give it once.")
        days[name] = int(count)
    return days


def expiries(warehouse: Warehouse, days: dict[str, int], now: datetime) -> Iterator[Expiry]:
    """Today and that many whole local days before it are kept. Parts come before what they belong to."""
    zone = ZoneInfo(warehouse.timezone)
    for name, count in days.items():
        old = Period(None, datetime.combine(now.astimezone(zone).date() - timedelta(count), time(), zone))
        if name == "records":
            yield from (Expiry(part, old) for part in _RECORD_PARTS)
        if name == "events":
            of_old_events = f"event_id in (select event_id from events where {old.condition('started_at')})"
            yield from (Expiry(part, ALWAYS, of_old_events) for part in EVENT_PARTS)
        yield Expiry(name, old)
