"""Computing again the results that rested on a file that has been undone or replaced."""

import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from ...warehouse import Folder, Warehouse, model
from ...warehouse.commit import catalog_deferred, rehearsal, start_run
from ...warehouse.errors import described
from ...warehouse.period import ALWAYS, Period, hull, united
from ...warehouse.run import Run
from ..common.retention import EVENT_PARTS, kept_period
from ..common.settings import setting_names
from ..common.writers import tables_written
from .job import Detection, run_method
from .methods import METHODS, method_settings

_EARLIER_RUNS = """
    select run_id, job, settings from runs
    where job in ('detect ' || $method, 'discard ' || $method) and status = 'succeeded' order by run_id
"""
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


def recompute(warehouse: Folder) -> Reworked:
    """Run each method again, with its last settings, wherever it has scored data that were since taken back."""
    house, done = Warehouse.open(warehouse), Reworked()
    with catalog_deferred(house), rehearsal(house) as before:
        for name in METHODS:
            try:
                _rework(house, name, *_outdated(before, name), done)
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


def _rework(
    house: Warehouse, name: str, given: dict[str, Any], periods: list[Period] | None, done: Reworked
) -> None:
    if periods is None:
        _discard(house, name)
        done.discarded.append(name)
    else:
        done.detections += [run_method(house, name, period, given) for period in periods]


def _outdated(run: Run, name: str) -> tuple[dict[str, Any], list[Period] | None]:
    """The method's last settings and the periods to score. None if it lacks the data to run at all."""
    method, earlier = METHODS[name], run.db.execute(_EARLIER_RUNS, {"method": name}).fetchall()
    if not earlier or earlier[-1][1].startswith("discard"):
        return {}, []
    changes = run.db.execute(
        _TAKEN_BACK_SINCE, {"run_id": earlier[-1][0], "kinds": list(method.inputs)}
    ).fetchall()
    if not changes:
        return {}, []
    if method.lacks(run.db):
        return {}, None
    noted = [json.loads(settings) for _, job, settings in earlier if job.startswith("detect")]
    given = {key: noted[-1].get(key) for key in setting_names(method.load().Settings)}
    periods = [
        method.load().reach(run, Period.spanning(first.astimezone(UTC), last), method_settings(name, given))
        if kind == method.inputs[0] and first
        else Period(first and first.astimezone(UTC))  # A model or a switching holds until further notice.
        for kind, first, last in changes
    ]
    scored = hull(Period(*(_moment(settings.get(end)) for end in ("start", "end"))) for settings in noted)
    bounds = scored & kept_period(run, method.source)
    return given, [period & bounds for period in united(periods) if period & bounds]


def _discard(house: Warehouse, name: str) -> None:
    """Results from before `maintain --keep` removed their data stay, as they do after any other job."""
    with start_run(house, f"discard {name}") as run:
        kept = kept_period(run, METHODS[name].source)
        for table in (
            model.tables()[n] for n in tables_written(run)[f"detect {name}"] if n in model.tables()
        ):
            period = kept if table.time_column else ALWAYS
            if "method" in table.column_names:
                run.delete(table.name, "method = $method", {"method": name}, period)
            elif table.name not in EVENT_PARTS:
                run.delete(table.name, period=period)
        drop_orphans(run)
        run.summary = f"Removed the results of {name}, whose data are gone."


def _moment(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
