"""Turning scores into `events`: one-off days, disturbances that many meters share, and recurring habits."""

from ....warehouse import model
from ....warehouse.run import Run
from ...common.days import Days
from ...common.progress import warn
from .settings import Settings

# In a smaller fleet, a habit that no other meter has says little.
MIN_FLEET = 10
_OURS = "method = 'itemsets'"


def store_day_findings(run: Run, days: Days) -> None:
    period = days.period(run.warehouse.timezone)
    run.delete("events", f"{_OURS} and detector in ('one_off', 'shared')", period=period)
    for step in ("detect/meter_one_offs", "detect/meter_disturbances"):
        run.append("events", model.step(step), {"start": period.start, "end": period.end})


def store_habit_findings(run: Run, days: Days, fleet_size: int, settings: Settings) -> None:
    """Findings that began before these days or last beyond them stay, unless they are found again."""
    period = days.period(run.warehouse.timezone)
    bounds = {"start": period.start, "end": period.end}
    outdated = "started_at >= $start and ended_at < $end"
    if fleet_size < MIN_FLEET:
        warn(f"Recurring events need a fleet of {MIN_FLEET} meters, and this one has {fleet_size}.")
        run.delete("events", f"{_OURS} and detector = 'recurring' and {outdated}", bounds)
        return
    limits = {"threshold": settings.habit_threshold, "shared_meters": settings.shared_meters}
    run.db.execute(
        f"create or replace temp table _habit_events as {model.step('detect/meter_habit_events')}",
        bounds | limits | {"fleet_size": fleet_size},
    )
    found_again = "event_id in (select event_id from _habit_events)"
    run.delete("events", f"{_OURS} and detector = 'recurring' and ({outdated} or {found_again})", bounds)
    run.append("events", "from _habit_events order by started_at, event_id")
