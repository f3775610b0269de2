"""Sensors' readings over a period: a panel for each quantity, and a line for each terminal."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ...warehouse import GridhouseError, model
from ...warehouse.connection import fetch_records, fetch_value
from ...warehouse.period import MICROSECOND, Period, to_microseconds
from ..common.settings import require
from ..report.reader import Reader, as_sql
from .picture import Panel, Picture
from .thinning import thinned, thinning_notes

_QUANTITIES = {
    "p_mw": "Active power, MW",
    "q_mvar": "Reactive power, Mvar",
    "v_pu": "Voltage, per unit",
    "v_kv": "Voltage, kV",
    "frequency_hz": "Frequency, Hz",
    "rocof_hz_per_s": "Rate of change of frequency, Hz/s",
    "i_a": "Current, A",
    "i_pu": "Current, per unit",
    "v_angle_deg": "Voltage angle, degrees",
    "i_angle_deg": "Current angle, degrees",
}
_BRANCH_NAMES = (
    "select branch_id, name from branch_names where model_id = model_at($moment) and name is not null"
)
_DAY = timedelta(days=1)


def sensor_picture(reader: Reader, sensors: Sequence[str], asked: Period) -> Picture:
    """A period with one end is a day long. With neither, it is the last day of the sensors' readings."""
    end = asked.end or (asked.start + _DAY if asked.start else _last_heard(reader, sensors))
    period = Period(asked.start or end - _DAY, end)
    picture = readings_picture(reader, sensors, period)
    query = model.step("plot/sensor_events")
    reader.prepare(query)
    events = fetch_records(reader.db, query, {"sensor_ids": list(sensors), "start": period.start, "end": end})
    shaded = [(to_microseconds(e["started_at"]), to_microseconds(e["ended_at"] or end)) for e in events]
    notes = ["Red marks the events that were seen best here."] if shaded else []
    return replace(picture, shaded=shaded, notes=notes + picture.notes)


def readings_picture(reader: Reader, sensors: Sequence[str], period: Period) -> Picture:
    reader.prepare("readings spoken_duration", period)
    source = f"(select epoch_us(ts) as x, * from readings where {_of(sensors)})"

    reader.prepare(_BRANCH_NAMES)
    branch_names = dict(reader.db.execute(_BRANCH_NAMES, {"moment": period.end}).fetchall())

    def named(sensor_id: str, terminal: str, branch_id: str | None) -> str:
        place = terminal.replace(branch_id, f"branch {branch_id}", 1) if branch_id else terminal
        place = f"{branch_names[branch_id]} ({place})" if branch_id in branch_names else place
        return f"Sensor {sensor_id}, {place}" if sensors[1:] else place[:1].upper() + place[1:]

    found = thinned(reader.db, source, list(_QUANTITIES), ["sensor_id", "terminal", "branch_id"], named)
    title = f"{'Sensors' if len(sensors) > 1 else 'Sensor'} {', '.join(sensors)}"
    require(
        found.series,
        f"{title}: no readings lie between {period.start:%Y-%m-%d %H:%M:%S} and {period.end:%Y-%m-%d %H:%M:%S} UTC. "
        "Check the sensor's id, or give another period.",
    )
    panels = [Panel(_QUANTITIES[quantity], series) for quantity, series in found.series.items()]
    notes = thinning_notes(reader.db, found, 1e-6, "terminals")
    return Picture(title, panels, timezone=reader.timezone, notes=notes)


def _of(sensors: Sequence[str]) -> str:
    return f"sensor_id in ({', '.join(map(as_sql, sensors))})"


def _last_heard(reader: Reader, sensors: Sequence[str]) -> datetime:
    """The newest files are tried first, since years of readings take long to search."""
    newest = max(
        (file.period.end for file in reader.snapshot.logged_files("readings") if file.period.end),
        default=None,
    )
    for period in (Period(newest - _DAY), Period()) if newest else ():
        reader.prepare("readings", period)
        if last := fetch_value(reader.db, f"select max(ts) from readings where {_of(sensors)}"):
            return last.astimezone(UTC) + MICROSECOND
    raise GridhouseError(
        f"There are no readings from {', '.join(sensors)}. "
        'List the sensors with `gridhouse sql "select distinct sensor_id from readings"`.'
    )
