"""Evidence for an event in a waveform record: the samples around its onset, and the feeder."""

from dataclasses import replace
from datetime import UTC
from itertools import groupby

from ....warehouse.period import Period
from ..drawings.charts import line_chart, number_axis
from ..drawings.feeder import MOST_SENSORS, draw_feeder
from ..reader import Reader, Row
from .evidence import Evidence

_MARGIN_CYCLES = 3
_LONGEST_CYCLES = 14


def waveform_evidence(reader: Reader, event: Row) -> Evidence | None:
    if event["record_id"] is None:
        return None
    evidence = Evidence()
    records = evidence.rows(reader.ask("record", record_id=event["record_id"]))
    if not records:
        evidence.notes.append("The record of this event is not in the warehouse.")
        return evidence
    began, cycle_s = records[0]["started_at"].astimezone(UTC), 1 / (records[0]["frequency_hz"] or 50)
    own = Period.spanning(began, began)
    onset_s, end_s = (
        (moment - began).total_seconds()
        for moment in (event["started_at"], event["ended_at"] or records[0]["ended_at"])
    )
    first_s = round(max(onset_s - _MARGIN_CYCLES * cycle_s, 0), 6)
    wanted_s = min(end_s, onset_s + _LONGEST_CYCLES * cycle_s) + _MARGIN_CYCLES * cycle_s
    last_s = round(min(wanted_s, max((records[0]["ended_at"] - began).total_seconds(), onset_s + cycle_s)), 6)
    given = {name: event[name] for name in ("record_id", "sensor_id")}
    samples = evidence.rows(reader.ask("waveform", own, first_s=first_s, last_s=last_s, **given))
    axis = number_axis(1000 * (first_s - onset_s), 1000 * (last_s - onset_s), " ms")
    for quantity, group in groupby(samples, lambda row: row["quantity"]):
        rows = list(group)
        series = [
            (
                f"Phase {phase}",
                [(1000 * (row["offset_s"] - onset_s), row["low"], row["high"]) for row in bands],
            )
            for (phase, _), bands in groupby(rows, lambda row: (row["phase"], row["channel"]))
        ]
        unit = f", {rows[0]['unit']}" if rows[0]["unit"] else ""
        chart = line_chart(f"{quantity.capitalize()} at {event['sensor_id']}{unit}", axis, series)
        evidence.charts.append(replace(chart, onset=0, end=1000 * (end_s - onset_s)))
    if not samples:
        evidence.notes.append("The samples of this record are not in the warehouse.")
    if shares := evidence.rows(reader.ask("feeder_shares", own, event_id=event["event_id"])):
        evidence.feeder = draw_feeder(shares, event["sensor_id"])
        if len(shares) > MOST_SENSORS:
            evidence.notes.append(f"Only the {MOST_SENSORS} sensors with the largest shares are drawn.")
    return evidence
