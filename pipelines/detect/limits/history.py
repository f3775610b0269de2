"""What `limits` needs of the past, at a cost that lets it run every few seconds."""

from datetime import datetime, timedelta
from pathlib import Path

import pyarrow as pa

from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period
from ....warehouse.run import Run
from .steps import look_at

REFERENCE_SPAN = timedelta(hours=24, minutes=1)  # The past over which a voltage's reference is taken.
LONGEST_PAUSE = timedelta(hours=1)  # The longest gap in the readings that one event can span.
_LAST_SECONDS = timedelta(seconds=10)  # Covers the 8 s that the rules' windows reach back.
_DENSE_ROWS = 1_000_000  # Up to this many past readings are cheap enough to scan afresh.

# A stored file never changes, so `watch` sums each one up once. It holds the latest run's files only.
_file_minutes: dict[Path, pa.Table] = {}


def keep_last_readings(run: Run, start: datetime) -> None:
    """Make `_last_readings` those that the windows at `start` reach back to, for the sensors of `_seconds`.

    An hour of PMU data is costly to read, so that is done only for sensors whose last seconds do not suffice.
    """
    last = model.step("detect/limit_last_readings")
    look_at(run, "_readings", run.snapshot.scan("readings", Period(start - _LAST_SECONDS, start)))
    run.db.execute(f"create or replace temp table _last_readings as {last}")
    sparse = model.step("detect/limit_sparse_sensors")
    run.db.execute(f"create or replace temp table _sparse as {sparse}", {"start": start})
    if fetch_value(run.db, "select count(*) from _sparse"):
        last_hour = run.snapshot.scan("readings", Period(start - LONGEST_PAUSE, start))
        look_at(run, "_readings", f"{last_hour} semi join _sparse using (sensor_id)")
        run.db.execute("delete from _last_readings where sensor_id in (from _sparse)")
        run.db.execute(f"insert into _last_readings {last}")


def look_at_minutes(run: Run, period: Period) -> None:
    """Make `_minutes` those on which the references of the period, and of the hour before it, rest."""
    past = Period(period.start and period.start - LONGEST_PAUSE - REFERENCE_SPAN, period.end)
    files, minutes = run.snapshot.files("readings", past), model.step("detect/voltage_minutes")
    new_rows = sum(file.rows for file in run.snapshot.files("readings", period))
    if sum(file.rows for file in files) <= max(_DENSE_ROWS, 4 * new_rows):
        look_at(run, "_readings", run.snapshot.scan("readings", past))
    else:
        known = {file.path: _file_minutes.get(file.path) for file in files}
        _file_minutes.clear()
        for path, table in known.items():
            if table is None:
                look_at(run, "_readings", model.tables()["readings"].scan([path]))
                table = run.db.sql(minutes).to_arrow_table()
            _file_minutes[path] = table
        run.db.register("_file_minutes", pa.concat_tables(_file_minutes.values()))
        minutes = "from _file_minutes"
    run.db.execute(f"create or replace temp view _minutes as {minutes}")
