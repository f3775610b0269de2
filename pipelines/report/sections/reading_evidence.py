"""Evidence for an event in the readings: the values around it, and its part of the grid."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ....warehouse.period import Period
from ..drawings.charts import Chart, line_chart, time_axis
from ..drawings.grid import draw_grid
from ..reader import Answer, Code, Reader, Row
from ..span import bounds, step_us
from .evidence import Evidence
from .timeline import switching_marks

_NEAR = timedelta(hours=6)
_MARGIN_TICKS = 18
_LONGEST_MARGINS = 10  # Of a longer event, only the beginning is drawn.
_TERMINALS = 4
_STEPS = 240
_QUANTITIES = {
    "p_mw": "Change in active power, MW",
    "q_mvar": "Change in reactive power, Mvar",
    "v_pu": "Voltage, per unit",
    "v_kv": "Voltage, kV",
    "frequency_hz": "Frequency, Hz",
    "rocof_hz_per_s": "Change of frequency, Hz/s",
}


def reading_evidence(reader: Reader, event: Row) -> Evidence | None:
    if event["record_id"] is not None or event["kind"] == "meter":
        return None
    evidence, onset = Evidence(), event["started_at"].astimezone(UTC)
    of_event = {"sensor_id": event["sensor_id"], "onset": onset}
    step, pace = reading_step(reader, event["sensor_id"], onset)
    evidence.answers.append(pace)
    margin = max(_MARGIN_TICKS * step, timedelta(seconds=1))
    lasted = (event["ended_at"] or event["detected_at"]).astimezone(UTC) - onset
    window = Period(onset - margin, onset + min(lasted, _LONGEST_MARGINS * margin) + margin)

    def search(name: str, period: Period) -> tuple[str, list[Row]]:
        found = [
            (q, reader.ask(name, period, quantity=Code(q), **of_event)) for q in _likely_quantities(event)
        ]
        if not event["detector"]:  # Nothing says whether active or reactive power moved.
            found.sort(key=lambda pair: -_largest_jump(pair[1].rows))
        quantity, answer = next((pair for pair in found if pair[1].rows), found[0])
        return quantity, evidence.rows(answer)

    quantity, terminals = "", []
    if event["probability"] is not None and event["branch_id"]:
        evidence.candidates = evidence.rows(reader.ask("candidates", event_id=event["event_id"]))
        quantity, terminals = search("changes_at_onset", Period(window.start, onset + step / 2))
    if not terminals:
        quantity, terminals = search("sensor_terminals", window)
        if not terminals:
            evidence.notes.append("The readings around this event are not in the warehouse.")
        elif evidence.candidates:
            evidence.notes.append(
                "No one flow stands out. The evidence is the pattern of all flows and bus angles."
            )
    if terminals:
        evidence.charts = [_chart(reader, evidence, event, quantity, terminals[:_TERMINALS], window)]
    _add_grid(reader, evidence, event, terminals)
    return evidence


def reading_step(reader: Reader, sensor_id: str, onset: datetime) -> tuple[timedelta, Answer]:
    """The usual time between the sensor's readings."""
    answer = reader.ask(
        "reading_step", Period(onset - _NEAR, onset + _NEAR), sensor_id=sensor_id, onset=onset
    )
    return timedelta(seconds=answer.rows[0]["step_s"] or 3600), answer


def _largest_jump(terminals: list[Row]) -> float:
    known = (row for row in terminals if None not in (row["before"], row["after"]))
    return max((abs(row["after"] - row["before"]) for row in known), default=0)


def _likely_quantities(event: Row) -> tuple[str, ...]:
    if event["kind"] == "frequency":
        return "frequency_hz", "rocof_hz_per_s"
    if event["kind"] in ("sag", "swell", "interruption"):
        return "v_pu", "v_kv"
    return ("q_mvar", "p_mw") if (event["detector"] or "").endswith("_q") else ("p_mw", "q_mvar")


def _chart(
    reader: Reader, evidence: Evidence, event: Row, quantity: str, terminals: list[Row], window: Period
) -> Chart:
    keys = [[row["sensor_id"], row["terminal"]] for row in terminals]
    given = {"quantity": Code(quantity), "terminals": keys, "step_us": step_us(window, _STEPS)}
    rows = evidence.rows(reader.ask("readings_around", window, **given))
    # Flows of very different sizes share a chart, so each is drawn from its own level.
    is_flow = quantity in ("p_mw", "q_mvar")
    series = []
    for key, terminal in zip(keys, terminals, strict=True):
        sides = [terminal[side] for side in ("before", "after") if is_flow and terminal[side] is not None]
        level = sides[0] if sides else 0
        own = (row for row in rows if [row["sensor_id"], row["terminal"]] == key)
        bands = [(row["ts"].timestamp(), row["low"] - level, row["high"] - level) for row in own]
        series.append((_legend(terminal, sides), bands))
    start, end = bounds(window)
    chart = line_chart(_QUANTITIES[quantity], time_axis(start, end, reader.timezone), series)
    switching = reader.ask("announced_switching", window, step_us=given["step_us"])
    marks = switching_marks(evidence.rows(switching)) if switching.rows else []
    onset_s, end_s = (moment.timestamp() for moment in (event["started_at"], event["ended_at"] or end))
    return replace(chart, onset=onset_s, end=end_s, marks=marks)


def _legend(row: Row, values: list[float]) -> str:
    place = f"line {row['branch_id']}" if row["branch_id"] else row["terminal"]
    jump = " → ".join(format(value, ",.1f" if abs(value) >= 10 else ".3g") for value in values).replace(
        "-", "−"
    )
    return f"Sensor {row['sensor_id']}, {place}" + (jump and f": {jump}")


def _add_grid(reader: Reader, evidence: Evidence, event: Row, witnesses: list[Row]) -> None:
    suspects = [r["branch_id"] for r in evidence.candidates if r["rank"] == 1 or r["probability"] >= 0.05]
    buses = list(dict.fromkeys(row["bus_id"] for row in witnesses if row["bus_id"]))
    if suspects or buses:
        line, bus = (suspects[0], None) if suspects else (None, buses[0])
        answer = reader.ask("grid_nearby", onset=event["started_at"], branch_id=line, bus_id=bus)
        if answer.rows:
            evidence.grid = draw_grid(evidence.rows(answer), suspects, buses)
