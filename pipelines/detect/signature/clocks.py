"""Choosing each day's clock, from a sample of its readings."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np

from ....udfs.arrays import IntArray
from ....udfs.signature.clock import Clock, choose_clock
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period
from ....warehouse.run import Run
from ..warm import warm

Sample = list[list[IntArray]]  # For each sensor, the times of each of its terminals' readings.

_DAY = timedelta(days=1)
_SAMPLED_ROWS = 200_000  # The readings from which a day's clock is chosen.
_SAMPLED_SPANS = (timedelta(minutes=1), timedelta(hours=1))  # In which those are sought first.
_SAMPLED_TIMES = 8  # A day's own sample is enough once the typical terminal has this many readings in it.
_LOOK_BACK = timedelta(days=30)  # How far back a day with few readings may look for its clock.
_DAILY = Clock(86_400_000_000, 1, 0, False, 0.5)
_SAMPLE = """
    select sensor_id, list(epoch_us(ts) order by ts) as times
    from (
        select ts, sensor_id, terminal from {}
        where branch_id is not null and coalesce(p_mw, q_mvar) is not null
        order by ts {}, sensor_id, terminal limit {}
    )
    group by sensor_id, terminal
"""


def clocks(run: Run, period: Period) -> Iterator[tuple[Period, Clock]]:
    """The period's stretches of readings that share a clock, which is chosen for each UTC day."""
    start, clock, rest = period.start, None, period
    while rest and (
        first := fetch_value(run.db, f"select min(ts) from {run.snapshot.scan('readings', rest)}")
    ):
        own = clock_on(run, first)
        if clock and own != clock:
            yield Period(start, _midnight(first)), clock
            start = _midnight(first)
        clock, rest = own, Period(_midnight(first) + _DAY, period.end)
    if clock:
        yield Period(start, period.end), clock


def clock_on(run: Run, moment: datetime) -> Clock:
    """By the first readings of that day. Where it has few, by the latest readings up to its end."""
    midnight = _midnight(moment)
    sensors = _first_sample(run, Period(midnight, midnight + _DAY))
    if not sensors or np.median([len(times) for own in sensors for times in own]) < _SAMPLED_TIMES:
        sensors = _sample(run, Period(midnight - _LOOK_BACK, midnight + _DAY), "desc")
    return choose_clock(sensors) or _DAILY


def _midnight(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(hour=0, minute=0, second=0, microsecond=0)


def _first_sample(run: Run, day: Period) -> Sample:
    """The day's first readings. Those of PMUs lie within its first minute, and the rest need not be sorted."""
    files = run.snapshot.files("readings", day)
    if sum(file.rows for file in files) > _SAMPLED_ROWS and day.start:
        first = max(day.start, min(file.period.start or day.start for file in files))
        for span in _SAMPLED_SPANS:
            sensors = _sample(run, day & Period(None, first + span), "asc")
            if sum(len(times) for own in sensors for times in own) == _SAMPLED_ROWS:
                return sensors
    return _sample(run, day, "asc")


def _sample(run: Run, period: Period, direction: str) -> Sample:
    query = _SAMPLE.format(run.snapshot.scan("readings", period), direction, _SAMPLED_ROWS)
    last = warm(run, _LastSample)
    if last.query != query:  # It names its files, and those never change.
        table, sensors = run.db.sql(query).to_arrow_table(), defaultdict(list)
        for sensor, times in zip(table["sensor_id"].to_pylist(), table["times"], strict=True):
            sensors[sensor].append(times.values.to_numpy())
        last.query, last.sensors = query, list(sensors.values())
    return last.sensors


class _LastSample:
    query = ""
    sensors: Sample
