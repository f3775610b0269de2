"""`itemsets` (Rossi et al., 2016): a meter is anomalous when it often logs what no other meter does."""

from datetime import timedelta

from ....warehouse.connection import fetch_row
from ....warehouse.period import Period
from ....warehouse.run import Run
from ...common.days import Days
from ...common.progress import warn
from .context import check_context
from .day_scores import store_day_scores
from .findings import store_day_findings, store_habit_findings
from .mining import store_mined
from .settings import Settings
from .transactions import load_transactions, store_transactions

__all__ = ["Settings", "detect", "reach"]


def detect(run: Run, period: Period, settings: Settings) -> None:
    """Score the whole days that the period touches, and mine them with enough days before them."""
    check_context(run, settings)
    days = _logged_days(run, period)
    if not days:
        warn("There are no meter events in that period.")
        return
    mined = Days(min(days.first, days.last - timedelta(settings.history_days - 1)), days.last)
    needed = Days(min(mined.first, days.with_earlier(settings.baseline_days).first), days.last)
    store_transactions(run, needed)
    transactions = load_transactions(run, needed)
    store_day_scores(run, transactions, days, settings)
    store_day_findings(run, days)
    transactions = transactions.within(mined)
    store_mined(run, transactions, settings)
    store_habit_findings(run, mined, len(transactions.meter_ids), settings)


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    """A day's log is in the baseline of the days after it."""
    return Period(period.start)


def _logged_days(run: Run, period: Period) -> Days | None:
    events = run.snapshot.scan("meter_events", period)
    first, last = fetch_row(run.db, f"select local_day(min(ts)), local_day(max(ts)) from {events}")
    return Days(first, last) if first else None
