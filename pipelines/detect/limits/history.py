"""What `limits` needs of the past, at a cost that lets it run every few seconds."""

from datetime import datetime, timedelta
from pathlib import Path

import pyarrow as pa

from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.run import Run

REFERENCE_SPAN = timedelta(hours=24, minutes=1)
LONGEST_PAUSE = timedelta(hours=1)  # Within one event.
_DENSE_ROWS = 1_000_000

# What the next slice's windows reach back to.
RECENT_TICKS = """
    select * from _ticks
    qualify row_number() over (partition by sensor_id order by ts desc) <= 4
        or ts >= max(ts) over (partition by sensor_id) - interval 8 seconds
"""
# The stored readings behind those ticks. Any one terminal's last four readings span four ticks.
_LAST_READINGS = """
    with last_hour as not materialized (
        from {} where coalesce(v_kv, v_pu, frequency_hz, rocof_hz_per_s) is not null
    ),
    terminals as (select sensor_id, max(ts, 4) as latest from last_hour group by sensor_id, terminal),
    sensors as (
        select sensor_id, least(coalesce(max(latest[4]), '-infinity'), max(latest[1]) - interval 8 seconds) as since
        from terminals group by sensor_id
    )
    select last_hour.* from last_hour join sensors using (sensor_id) where ts >= since
"""

# A stored file never changes, so `watch` sums each one up once. It holds the latest run's files only.
_file_minutes: dict[Path, pa.Table] = {}


def look_at(run: Run, rows: str) -> None:
    run.db.execute(f"create or replace temp view _readings as from {rows}")


def look_before(run: Run, start: datetime) -> None:
    """Make `_readings` those that the windows at `start` reach back to."""
    last_hour = run.snapshot.scan("readings", Period(start - LONGEST_PAUSE, start))
    run.db.execute(f"create or replace temp table _last_readings as {_LAST_READINGS.format(last_hour)}")
    look_at(run, "_last_readings")


def look_at_minutes(run: Run, period: Period) -> None:
    """Make `_minutes` those on which the references of the period, and of the hour before it, rest."""
    past = Period(period.start and period.start - LONGEST_PAUSE - REFERENCE_SPAN, period.end)
    files, minutes = run.snapshot.files("readings", past), model.step("detect/voltage_minutes")
    new_rows = sum(file.rows for file in run.snapshot.files("readings", period))
    if sum(file.rows for file in files) <= max(_DENSE_ROWS, 4 * new_rows):
        look_at(run, run.snapshot.scan("readings", past))
    else:
        known = {file.path: _file_minutes.get(file.path) for file in files}
        _file_minutes.clear()
        for path, table in known.items():
            if table is None:
                look_at(run, model.tables()["readings"].scan([path]))
                table = run.db.sql(minutes).to_arrow_table()
            _file_minutes[path] = table
        run.db.register("_file_minutes", pa.concat_tables(_file_minutes.values()))
        minutes = "from _file_minutes"
    run.db.execute(f"create or replace temp view _minutes as {minutes}")
