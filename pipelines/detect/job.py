"""The detect job, for every method."""

from dataclasses import asdict, astuple, dataclass
from datetime import datetime
from typing import Any

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.commit import start_run
from ...warehouse.connection import fetch_records, fetch_value
from ...warehouse.errors import described
from ...warehouse.period import Period
from ...warehouse.run import Run
from ..common.printing import plural
from ..common.retention import kept_period
from ..common.settings import require, require_one_of, setting_names
from .methods import METHODS, default_methods, method_settings
from .pending import pending_periods


@dataclass(frozen=True)
class Detection:
    """One method's events in the period: how many, and the worst few."""

    method: str
    event_count: int
    worst: list[dict[str, Any]]

    def __str__(self) -> str:
        lines = [f"{self.method}: {plural(self.event_count, 'event')}."]
        lines += [
            f"  {e['started_at']:%Y-%m-%d %H:%M:%S}  {e['severity']:<6}  {e['summary']}" for e in self.worst
        ]
        return "\n".join(lines)


class MethodsFailed(GridhouseError):
    """Some methods failed. The others ran, and `detections` holds what they stored."""

    def __init__(self, failures: dict[str, Exception], detections: list[Detection]) -> None:
        lines = [
            f"{name} failed, and its results are as they were. {described(e)}" for name, e in failures.items()
        ]
        super().__init__("\n".join(lines))
        self.failures, self.detections = failures, detections


def detect(
    warehouse: Folder,
    method: str | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    *,
    scheduler: str | None = None,
    **settings: Any,
) -> list[Detection]:
    """Run a method, or the best ones for the data present, from `start` up to `end`."""
    house = Warehouse.open(warehouse)
    period = Period(house.moment(start) if start else None, house.moment(end) if end else None)
    require(bool(period), "The period is empty: --from must come before --to.")
    if method:
        return [run_method(house, method, period, settings, scheduler)]
    names = default_methods(house)
    require(bool(names), f"{house.path} holds nothing to analyse. Load some data with `gridhouse ingest`.")
    require(
        len(names) == 1 or settings.get("threshold") is None,
        f"Scores of {' and '.join(names)} are on different scales. Give --threshold with one --method.",
    )
    takes = {name: setting_names(METHODS[name].load().Settings) for name in names}
    for setting, value in settings.items():
        if value is not None:
            require_one_of(setting, sorted(set().union(*takes.values())), f"setting of {' or '.join(names)}")
    own = {name: {k: v for k, v in settings.items() if k in takes[name]} for name in names}
    for name in names:  # A wrong setting stops the job before any method runs.
        method_settings(name, own[name])
    found, failures = [], {}
    for name in names:
        try:
            found.append(run_method(house, name, period, own[name], scheduler))
        except Exception as error:
            failures[name] = error
    if failures:
        raise MethodsFailed(failures, found) from next(iter(failures.values()))
    return found


def run_method(
    house: Warehouse, name: str, period: Period, given: dict[str, Any], scheduler: str | None = None
) -> Detection:
    settings = method_settings(name, given)
    with start_run(house, f"detect {name}", asdict(settings) | asdict(period)) as run:
        kept = period if period.start else period & kept_period(run, METHODS[name].source)
        require(bool(kept), "`maintain --keep` has removed the data of that period. Give a later --to.")
        return score_periods(run, name, [kept], settings, scheduler)


def catch_up(
    house: Warehouse,
    name: str,
    given: dict[str, Any],
    scheduler: str | None = None,
    *,
    resettled_from: datetime | None = None,
    until: datetime | None = None,
) -> Detection | None:
    """Score what is new or touched by late data, before `until`. None if there is nothing."""
    settings, source = method_settings(name, given), METHODS[name].source
    with start_run(house, f"detect {name}", asdict(settings) | {"end": until}) as run:
        bounds = kept_period(run, source) & Period(None, until)
        periods = (period & bounds for period in pending_periods(run, name, settings, resettled_from))
        due = [period for period in periods if period and run.snapshot.files(source, period)]
        return score_periods(run, name, due, settings, scheduler) if due else None


def score_periods(
    run: Run, name: str, periods: list[Period], settings: Any, scheduler: str | None
) -> Detection:
    if lacking := METHODS[name].lacks(run.db):
        raise GridhouseError(f"{name} needs {' and '.join(lacking)}. Load that with `gridhouse ingest`.")
    run.scheduler, run.settings["scored"] = scheduler, list(map(astuple, periods))
    for period in periods:
        METHODS[name].load().detect(run, period, settings)
    # An event that began earlier counts too, if it was detected in a period or lasts into it.
    within = " or ".join(
        f"({Period(period.start).condition('greatest(detected_at, ended_at)')}"
        f" and {Period(None, period.end).condition('started_at')})"
        for period in periods
    )
    found = f"from events where method = $method and ({within})"
    count = fetch_value(run.db, f"select count(*) {found}", {"method": name})
    order = "order by list_position(['high', 'medium', 'low'], severity), score desc, event_id"
    worst = fetch_records(run.db, f"select * {found} {order} limit 5", {"method": name})
    run.summary = f"{count:,} events."
    return Detection(name, count, worst)
