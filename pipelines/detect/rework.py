"""Computing again the results that rested on a file that has been undone or replaced."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

from ...warehouse import Folder, Warehouse, model
from ...warehouse.commit import catalog_deferred, rehearsal, start_run
from ...warehouse.connection import fetch_row
from ...warehouse.errors import described
from ...warehouse.period import ALWAYS, MICROSECOND, Period, hull, united
from ...warehouse.quoting import literal
from ...warehouse.run import Run
from ..common.retention import EVENT_PARTS, kept_period
from ..common.settings import setting_names
from ..common.ticks import widened
from ..common.writers import tables_written
from .job import Detection, score_periods
from .methods import METHODS, method_settings

_EARLIER_RUNS = """
    select run_id, job, settings from runs
    where job in ('detect ' || $method, 'discard ' || $method) and status = 'succeeded' order by run_id
"""
_RECORD_IS_GONE = "record_id is not null and record_id not in (select record_id from records)"
_TAKEN_BACK_SINCE = """
    select kind, first_at, last_at from data_changes
    where run_id > $run_id and list_contains($kinds, kind)
        and run_id in (select run_id from withdrawals where cause <> 'damaged')
"""


@dataclass
class Reworked:
    """`discarded` are the methods that have no data left, and `failures` say why others could not be run."""

    detections: list[Detection] = field(default_factory=list)
    discarded: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [f"Computed again, {detection}" for detection in self.detections]
        lines += [f"Removed the results of {name}, whose data are gone." for name in self.discarded]
        return "\n".join([*lines, *self.failures])


@dataclass(frozen=True)
class _Outdated:
    """`periods` are to be scored, and None if the method now lacks its data. In `gaps` no data are left."""

    settings: Any
    periods: list[Period] | None
    gaps: list[Period]


def recompute(warehouse: Folder) -> Reworked:
    """Run each method again, with its last settings, wherever it has scored data that were since taken back."""
    house, done = Warehouse.open(warehouse), Reworked()
    with catalog_deferred(house), rehearsal(house) as before:
        for name in METHODS:
            try:
                if outdated := _outdated(before, name):
                    _rework(house, name, outdated, done)
            except Exception as error:
                done.failures.append(
                    f"The results of {name} are out of date, and could not be computed again. {described(error)} "
                    f"Then run `gridhouse detect --method {name}`."
                )
    return done


def drop_orphans(run: Run) -> None:
    """Remove the details, such as candidate lines, of events that are no longer stored."""
    for name in EVENT_PARTS:
        run.delete(name, "event_id not in (select event_id from events)")


def _outdated(run: Run, name: str) -> _Outdated | None:
    method, earlier = METHODS[name], run.db.execute(_EARLIER_RUNS, {"method": name}).fetchall()
    if not earlier or earlier[-1][1].startswith("discard"):
        return None
    since = {"run_id": earlier[-1][0], "kinds": list(method.inputs)}
    if not (changes := run.db.execute(_TAKEN_BACK_SINCE, since).fetchall()):
        return None
    if method.lacks(run.db):
        return _Outdated(None, None, [])
    noted = [json.loads(settings) for _, job, settings in earlier if job.startswith("detect")]
    settings = method_settings(
        name, {key: noted[-1].get(key) for key in setting_names(method.load().Settings)}
    )
    periods, gaps = [], []
    for kind, first, last in changes:
        if kind != method.inputs[0] or not first:  # A model or a switching holds until further notice.
            periods.append(Period(first and first.astimezone(UTC)))
            continue
        changed = Period.spanning(first.astimezone(UTC), last)
        if model.tables()[method.source].time_column == "ts":
            gaps += _without_data(run, method.source, changed)
            changed = widened(run, method.source, changed, before=1, after=1)
        periods.append(method.load().reach(run, changed, settings))
    scored = hull(Period(*(_moment(its.get(end)) for end in ("start", "end"))) for its in noted)
    bounds = scored & kept_period(run, method.source)
    return _Outdated(
        settings, *([p & bounds for p in united(some) if p & bounds] for some in (periods, gaps))
    )


def _without_data(run: Run, table: str, period: Period) -> list[Period]:
    """The period's empty ends. A method need not clear what lies outside its data."""
    first, last = fetch_row(run.db, f"select min(ts), max(ts) from {run.snapshot.scan(table, period)}")
    if not first:
        return [period]
    ends = (
        Period(period.start, first.astimezone(UTC)),
        Period(last.astimezone(UTC) + MICROSECOND, period.end),
    )
    return [end for end in ends if end]


def _rework(house: Warehouse, name: str, outdated: _Outdated, done: Reworked) -> None:
    if outdated.periods is None:
        with start_run(house, f"discard {name}") as run:
            _discard_all(run, name)
            run.summary = f"Removed the results of {name}, whose data are gone."
        done.discarded.append(name)
    for period in outdated.periods or []:
        with start_run(house, f"detect {name}", asdict(outdated.settings) | asdict(period)) as run:
            _discard_unfounded(run, name, [gap & period for gap in outdated.gaps if gap & period])
            detection = score_periods(run, name, [period], outdated.settings, None)
        done.detections.append(detection)


def _discard_all(run: Run, name: str) -> None:
    """Results from before `maintain --keep` removed their data stay, as they do after any other job."""
    kept = kept_period(run, METHODS[name].source)
    for table, is_own in _result_tables(run, name):
        run.delete(table.name, is_own, period=kept if table.time_column else ALWAYS)
    drop_orphans(run)


def _discard_unfounded(run: Run, name: str, gaps: list[Period]) -> None:
    """The results of records that are gone, and those that begin, end or were found where no data are left."""
    kept = kept_period(run, METHODS[name].source)
    for table, is_own in _result_tables(run, name):
        if METHODS[name].source == "records" and "record_id" in table.column_names:
            run.delete(table.name, f"{is_own} and {_RECORD_IS_GONE}", period=kept)
        times = [column.name for column in table.columns if column.type == "timestamptz"]
        for gap in gaps:
            within = [gap.condition(time) for time in times]
            if "day" in table.column_names and gap.start and gap.end:
                within.append(
                    f"day between local_day({literal(gap.start)}) and local_day({literal(gap.end - MICROSECOND)})"
                )
            if within:
                run.delete(table.name, f"{is_own} and ({' or '.join(within)})", period=Period(None, gap.end))
    drop_orphans(run)


def _result_tables(run: Run, name: str) -> Iterator[tuple[model.Table, str]]:
    """Each with the condition that tells the method's rows. An event's details follow their event."""
    for written in sorted(tables_written(run)[f"detect {name}"] & model.tables().keys() - set(EVENT_PARTS)):
        table = model.tables()[written]
        yield table, f"method = {literal(name)}" if "method" in table.column_names else "true"


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
