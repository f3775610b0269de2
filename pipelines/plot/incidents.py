"""An incident: the readings around it, its waveform record, or its meter's log."""

from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from itertools import groupby

import numpy as np

from ...warehouse import model
from ...warehouse.connection import fetch_records
from ...warehouse.period import Period, to_microseconds
from ..common.settings import require
from ..report.reader import Reader, Row
from ..report.sections.findings import incident_title
from ..report.sections.reading_evidence import reading_step
from .picture import Panel, Picture, Series
from .readings import readings_picture
from .records import record_picture

_SENSORS = 3  # Those that saw the incident best are drawn.
_MARGIN_TICKS = 36  # Readings that are drawn before and after it.
_LEAST_MARGIN = timedelta(seconds=30)  # Time for a swing to die away.
_LONGEST_MARGINS = 20  # Of an incident that lasts longer than this many margins, only the beginning is drawn.
_METER_DAYS = timedelta(weeks=8)


def incident_picture(reader: Reader, given_id: str, sensors: list[str], asked: Period) -> Picture:
    """It is drawn from the data of its leading event, or of the event that `given_id` names."""
    events = _step(reader, "incident", id=given_id)
    require(
        events,
        f'There is no incident or event "{given_id}". Take the id from the report, or from `incidents`.',
    )
    lead = events[0]
    if lead["record_id"]:
        picture = record_picture(
            reader, lead["record_id"], sensors[0] if sensors else lead["sensor_id"], asked
        )
    elif lead["kind"] == "meter":
        picture = _meter_picture(reader, lead, asked)
    else:
        picture = _around(reader, events, sensors, asked)
    records = dict.fromkeys(e["record_id"] for e in events if e["record_id"] not in (None, lead["record_id"]))
    also = [f"It is also in these waveform records, for --record: {', '.join(records)}."] if records else []
    return replace(
        picture,
        title=f"{incident_title(lead)}, {lead['onset'].day} {lead['onset']:%b %Y %H:%M:%S}",
        notes=[lead["incident_summary"], f"{picture.title}.", *picture.notes, *also],
    )


def _step(reader: Reader, name: str, within: Period | None = None, **values: object) -> list[Row]:
    query = model.step(f"plot/{name}")
    reader.prepare(query, within)
    return fetch_records(reader.db, query, values)


def _around(reader: Reader, events: list[Row], sensors: list[str], asked: Period) -> Picture:
    lead, onset = events[0], events[0]["onset"].astimezone(UTC)
    witnesses = [lead, *_step(reader, "witnesses", event_id=lead["event_id"]), *events]
    seen_by = dict.fromkeys(
        row["sensor_id"] for row in witnesses if row["sensor_id"] and not row.get("record_id")
    )
    sensors = sensors or list(seen_by)[:_SENSORS]
    require(sensors, "This incident names no sensor. Choose one with --sensor.")
    margin = max(_MARGIN_TICKS * reading_step(reader, sensors[0], onset)[0], _LEAST_MARGIN)
    ended = lead["incident_ended_at"]
    lasted = min((ended or lead["detected_at"]).astimezone(UTC) - onset, _LONGEST_MARGINS * margin)
    period = Period(asked.start or onset - margin, asked.end or onset + lasted + margin)
    shaded = (to_microseconds(onset), to_microseconds(ended) if ended else np.inf)
    return replace(readings_picture(reader, sensors, period), shaded=[shaded])


def _meter_picture(reader: Reader, event: Row, asked: Period) -> Picture:
    end = asked.end or event["detected_at"].astimezone(UTC)
    period = Period(asked.start or end - _METER_DAYS, end)
    given = {"meter_id": event["meter_id"], "summary": event["summary"], "start": period.start, "end": end}
    rows = _step(reader, "meter_log", period, **given)
    require(rows, "The meter events behind this incident are not in the warehouse. Give another period.")
    unit, panels = "times a day" if event["meter_id"] else "meters a day", []
    for is_named, group in groupby(rows, lambda row: row["is_named"]):
        series = []
        for name, own in groupby(group, lambda row: row["event_name"]):
            points = [
                (to_microseconds(datetime.combine(row["day"], time(), UTC)), row["count"]) for row in own
            ]
            series.append(Series(name, *np.array(points, float).T))
        panels.append(
            Panel(
                f"{'The unusual event types' if is_named else 'The commonest others'}, {unit}", series, "bars"
            )
        )
    title = f"What meter {event['meter_id']} logged" if event["meter_id"] else "What the meters logged"
    return Picture(title, panels, "Day", "UTC")
