"""Evidence for an event in a waveform record: the samples around it, what the protection did, and the feeder."""

import math
from dataclasses import replace
from datetime import UTC
from itertools import groupby

from ....warehouse.period import Period
from ..drawings.charts import Chart, Tick, line_chart, number_axis
from ..drawings.feeder import MOST_SENSORS, draw_feeder, draw_line
from ..reader import Reader, Row
from .evidence import Evidence

_MARGIN_CYCLES = 3  # Drawn before and after the event.
_LONGEST_CYCLES = 14  # In a longer chart, the cycles could not be told apart.
_AFTER_RECLOSE_S = 0.25  # Long enough to show a second fault and its clearing.
_METHODS = {"both_ends": "both ends", "one_end": "this end alone", "other_end": "the far end alone"}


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
    onset_s, end_s, record_s = (
        (moment - began).total_seconds()
        for moment in (
            event["started_at"],
            event["ended_at"] or records[0]["ended_at"],
            records[0]["ended_at"],
        )
    )
    faults = (
        evidence.rows(reader.ask("fault", event_id=event["event_id"])) if event["kind"] == "fault" else []
    )
    fault = faults[0] if faults else {}
    sensors = {"current": event["sensor_id"], "voltage": fault.get("voltage_sensor_id") or event["sensor_id"]}

    def charts_until(wanted_s: float) -> dict[str, Chart]:
        first_s = round(max(onset_s - _MARGIN_CYCLES * cycle_s, 0), 6)
        last_s = round(min(wanted_s, max(record_s, onset_s + cycle_s)), 6)
        given = {"record_id": event["record_id"], "first_s": first_s, "last_s": last_s}
        samples = evidence.rows(
            reader.ask("waveform", own, **given, **{f"{q}_sensor_id": s for q, s in sensors.items()})
        )
        axis = number_axis(1000 * (first_s - onset_s), 1000 * (last_s - onset_s), " ms")
        charts = {}
        for quantity, group in groupby(samples, lambda row: row["quantity"]):
            rows = list(group)
            title = f"{quantity.capitalize()} at {sensors[quantity]}" + (
                f", {rows[0]['unit']}" if rows[0]["unit"] else ""
            )
            chart = line_chart(title, axis, _series(rows, onset_s))
            charts[quantity] = replace(chart, onset=0, end=1000 * (end_s - onset_s))
        return charts

    swinging_s = end_s if event["kind"] == "power_swing" else 0  # A swing shows only in its envelope.
    shown_s = max(min(end_s, onset_s + _LONGEST_CYCLES * cycle_s), swinging_s)
    charts = charts_until(shown_s + _MARGIN_CYCLES * cycle_s)
    evidence.charts += [
        _flagged(chart, _operations(fault) if q == "current" else []) for q, chart in charts.items()
    ]
    if not charts:
        evidence.notes.append("The samples of this record are not in the warehouse.")
    reclosed_s = end_s + (fault.get("dead_time_s") or math.inf)
    if reclosed_s < record_s and (whole := charts_until(reclosed_s + _AFTER_RECLOSE_S).get("current")):
        flags = [(1000 * (reclosed_s - onset_s), _reclose(fault))]
        evidence.charts.append(replace(whole, title=f"{whole.title}, through the reclose", flags=flags))
    evidence.facts += _facts(fault, event["sensor_id"]) if fault else []
    if fault.get("distance_km") is not None and fault["length_km"]:
        evidence.feeder = draw_line(fault, event["sensor_id"])
    elif shares := evidence.rows(reader.ask("feeder_shares", own, event_id=event["event_id"])):
        evidence.feeder = draw_feeder(shares, event["sensor_id"])
        if len(shares) > MOST_SENSORS:
            evidence.notes.append(f"Only the {MOST_SENSORS} sensors with the largest shares are drawn.")
    return evidence


def _series(rows: list[Row], onset_s: float) -> list[tuple[str, list[tuple[float, float, float]]]]:
    return [
        (f"Phase {phase}", [(1000 * (row["offset_s"] - onset_s), row["low"], row["high"]) for row in bands])
        for (phase, _), bands in groupby(rows, lambda row: (row["phase"], row["channel"]))
    ]


def _operations(fault: Row) -> list[Tick]:
    """What the protection did, in ms from the onset."""
    names = {"trip_s": "trip", "clearing_s": "cleared", "contact_s": "breaker"}
    return sorted((1000 * fault[key], name) for key, name in names.items() if fault.get(key) is not None)


def _flagged(chart: Chart, flags: list[Tick]) -> Chart:
    return replace(chart, flags=[flag for flag in flags if flag[0] <= chart.x.high])


def _reclose(fault: Row) -> str:
    return {True: "reclose held", False: "reclose failed"}.get(fault["reclose_held"], "reclose")


def _facts(fault: Row, sensor_id: str) -> list[tuple[str, str]]:
    facts = []
    if fault["distance_km"] is not None:
        distance = f"{fault['distance_km']:.1f} ± {max(fault['uncertainty_km'], 0.1):.1f} km"
        facts += [
            (f"Distance from {sensor_id}", distance),
            ("Located from", _METHODS[fault["location_method"]]),
        ]
    if fault["resistance_ohm"] is not None:
        bound = (
            "" if fault["location_method"] == "both_ends" else "up to "
        )  # Infeed from the far end swells it.
        facts.append(("Fault resistance", f"{bound}{fault['resistance_ohm']:.1f} Ω"))
    if fault["current_a"] is not None:
        remark = ", with the current transformer saturated" if fault["is_saturated"] else ""
        facts.append(("Fault current", f"{fault['current_a']:,.0f} A{remark}"))
    times = {
        f"Trip ({fault['trip_channel']})": fault["trip_s"],
        "Breaker time": fault["breaker_s"],
        "Clearing time": fault["clearing_s"],
        f"Dead time ({_reclose(fault)})": fault["dead_time_s"],
    }
    return facts + [
        (name, f"{1000 * seconds:,.0f} ms") for name, seconds in times.items() if seconds is not None
    ]
