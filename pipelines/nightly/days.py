"""Which days need their report and exports written: the night's own, missed ones, and those that changed."""

from dataclasses import dataclass
from datetime import date, timedelta

from ...warehouse import Warehouse, model
from ...warehouse.connection import fetch_value
from ...warehouse.session import open_session
from ...warehouse.snapshot import Snapshot
from ..common.days import Days
from .steps import Problem

_DATA = ("readings", "records", "meter_events")
_PROBLEMS = "select step, subject, message from night_problems where day = $day"
_LAST_CHANGE = """
    select coalesce(max(run_id), '') from runs
    where status = 'succeeded' and job not in ('nightly', 'maintain', 'notify')
"""


@dataclass(frozen=True)
class Agenda:
    """`written` has the fingerprint of each day that has been reported. An empty one marks unfinished work."""

    as_of_run_id: str
    written: dict[date, str]
    outdated: set[date]
    late_notices: list[Problem]
    earlier_problems: list[Problem]  # Those stored for the night's own day.


def agenda(house: Warehouse, day: date) -> Agenda:
    snapshot = Snapshot.latest(house)
    changes = model.step("nightly/changed_days")
    with open_session(snapshot, changes + _PROBLEMS, functions=False) as db:
        written = dict(db.execute("select day, fingerprint from nights").fetchall())
        last = max((earlier for earlier in written if earlier < day), default=day)

        def has_data(missed: date) -> bool:
            period = Days(missed, missed).period(house.timezone)
            scans = (snapshot.scan(table, period) for table in _DATA if snapshot.files(table, period))
            return any(fetch_value(db, f"select exists {scan}") for scan in scans)

        changed = [row for row in db.execute(changes).fetchall() if row[0] in written or has_data(row[0])]
        outdated = {row[0] for row in changed} | {old for old, mark in written.items() if not mark}
        outdated |= set(filter(has_data, Days(last + timedelta(1), day - timedelta(1))))
        notices = [
            Problem(
                "late_data",
                str(late),
                f"Late data for {late} came in {files}. Its report has been brought up to date.",
            )
            for late, files in changed
            if files and late < day
        ]
        earlier = sorted(Problem(*row) for row in db.execute(_PROBLEMS, {"day": day}).fetchall())
        return Agenda(fetch_value(db, _LAST_CHANGE), written, outdated, notices, earlier)
