"""Losses of generation or load, from the steps that they make in the whole grid's frequency."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from ....udfs.limits.frequency_step import arrival
from ....warehouse import model
from ....warehouse.connection import fetch_records
from ....warehouse.period import Period, from_microseconds, to_microseconds
from ....warehouse.run import Run
from .settings import Settings
from .steps import keep, look_at, parameters_of

OWN = "method = 'limits' and detector = 'frequency_step'"
# These follow the windows in frequency_steps.sql and frequency_courses.sql.
_HISTORY = timedelta(minutes=32)
_COURSE = timedelta(minutes=15)
_CALM = (timedelta(seconds=12), timedelta(seconds=8))  # Before the second in which a step was found.
_SECOND = timedelta(seconds=1)
_AGREEING = 2 / 3  # Of the sensors. With fewer, it is a wrong sensor or an island.


def store_frequency_steps(run: Run, period: Period, settings: Settings) -> None:
    """Redo the events that rest on the period's `grid_frequency`."""
    redone = Period(period.start and period.start - _COURSE, period.end and period.end + _HISTORY)
    read = Period(redone.start and redone.start - _HISTORY, redone.end and redone.end + _COURSE)
    if not run.snapshot.files("grid_frequency", read) and not run.snapshot.files("frequency_events"):
        return
    look_at(run, "_frequency", run.snapshot.scan("grid_frequency", read))
    query = f"from ({model.step('detect/frequency_steps')}) where {redone.condition()}"
    found = fetch_records(run.db, query, parameters_of(query, settings))
    steps = [step for row in found if (step := _with_onset(run, row))]
    doomed = f"{OWN} and {redone.condition('detected_at - interval 1 second')}"
    if event_ids := [
        row[0] for row in run.db.execute(f"select event_id from events where {doomed}").fetchall()
    ]:
        for table in ("frequency_events", "events"):
            run.delete(table, "list_contains($ids, event_id)", {"ids": event_ids})
    if steps:
        run.db.register("_steps", pa.Table.from_pylist(steps))
        keep(run, "_courses", model.step("detect/frequency_courses"), settings)
        run.append(
            "frequency_events",
            f"select {', '.join(model.tables()['frequency_events'].column_names)} from _courses",
        )
        query = model.step("detect/frequency_step_events")
        run.append("events", query, parameters_of(query, settings))


def _with_onset(run: Run, step: dict[str, Any]) -> dict[str, Any] | None:
    """The step with its onset and the first sensor to see it, from the readings. None if they disagree."""
    second: datetime = step.pop("ts").astimezone(UTC)
    look_at(run, "_readings", run.snapshot.scan("readings", Period(second - _CALM[0], second + _SECOND)))
    sensors = run.db.execute(
        model.step("detect/sensor_frequencies"), {"about_hz": step["before_hz"]}
    ).fetchall()
    arrivals = []
    for sensor_id, times_us, frequencies in sensors:
        away_hz = np.sign(step["change_hz"]) * np.array(frequencies)
        calm_count = max(int(np.searchsorted(times_us, to_microseconds(second - _CALM[1]))), 1)
        if (first := arrival(away_hz, calm_count, abs(step["change_hz"]))) is not None:
            # Of sensors that see it in the same frame, the nearest sees most.
            arrivals.append((times_us[first], away_hz[first - 1] - away_hz[first], sensor_id))
    if not arrivals or len(arrivals) < _AGREEING * len(sensors):
        return None
    onset_us, _, sensor_id = min(arrivals)
    times = {"started_at": from_microseconds(onset_us), "detected_at": second + _SECOND}
    return step | times | {"sensor_id": sensor_id, "sensor_count": len(arrivals)}
