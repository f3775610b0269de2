"""Evidence for an event in the readings: the values around it, and its part of the grid."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from statistics import median

from ....warehouse.period import Period
from ..drawings.charts import Chart, line_chart, time_axis
from ..drawings.grid import draw_grid
from ..reader import Answer, Code, Reader, Row
from ..span import bounds, step_us
from .cause_evidence import largest_steps, likely_causes
from .evidence import Evidence
from .terminals import UNITS, figure, named_terminals
from .timeline import switching_marks

_NEAR = timedelta(hours=6)
_MARGIN_TICKS = 18  # Readings that are drawn before and after the event.
_LONGEST_MARGINS = 10  # Of an event that lasts longer than this many margins, only the beginning is drawn.
_TERMINALS = 4  # Lines in one chart.
_STEPS = 240  # Steps across a chart, each drawn from its lowest to its highest value.
_RIVAL_PROBABILITY = 0.05  # A less likely cause is not drawn on the grid.
_FLOWS = ("p_mw", "q_mvar")
_FREQUENCIES = ("frequency_hz", "rocof_hz_per_s")
_QUANTITIES = {
    "p_mw": "Change in active power, MW",
    "q_mvar": "Change in reactive power, Mvar",
    "v_pu": "Voltage, per unit",
    "v_kv": "Voltage, kV",
    "frequency_hz": "Frequency, Hz",
    "rocof_hz_per_s": "Change of frequency, Hz/s",
}


@dataclass(frozen=True)
class _View:
    """How to show one kind of event. The first of `quantities` that has readings is drawn."""

    quantities: tuple[str, ...]
    least_margin_s: (
        float  # Before and after the event, for readings so fast that a few ticks would show nothing.
    )
    swings: bool = (
        False  # Whether the terminals that matter are those that swing most, and not those that step.
    )


def reading_evidence(reader: Reader, event: Row) -> Evidence | None:
    """For an event in the flows."""
    view = _view(event)
    return _evidence(reader, event, view) if view and view.quantities[0] in _FLOWS else None


def level_evidence(reader: Reader, event: Row) -> Evidence | None:
    """For an event in voltage or frequency."""
    view = _view(event)
    return _evidence(reader, event, view) if view and view.quantities[0] not in _FLOWS else None


def reading_step(reader: Reader, sensor_id: str, onset: datetime) -> tuple[timedelta, Answer]:
    """The usual time between the sensor's readings."""
    answer = reader.ask(
        "reading_step", Period(onset - _NEAR, onset + _NEAR), sensor_id=sensor_id, onset=onset
    )
    return timedelta(seconds=answer.rows[0]["step_s"] or 3600), answer


def _view(event: Row) -> _View | None:
    kind, detector = event["kind"], event["detector"] or ""
    if event["record_id"] is not None or kind == "meter":
        return None
    if kind == "frequency" or detector.startswith("frequency"):
        return _View(_FREQUENCIES, 20)
    if kind in ("sag", "swell", "interruption", "fault"):
        return _View(("v_pu", "v_kv"), 1)
    if kind in ("oscillation", "power_swing"):
        return _View(("p_mw", "frequency_hz", "v_pu", "v_kv"), 12, swings=True)
    return _View(_FLOWS[::-1] if kind == "reactive_step" or detector.endswith("_q") else _FLOWS, 5)


def _evidence(reader: Reader, event: Row, view: _View) -> Evidence:
    evidence, onset = Evidence(), event["started_at"].astimezone(UTC)
    step, pace = reading_step(reader, event["sensor_id"], onset)
    evidence.answers.append(pace)
    margin = max(_MARGIN_TICKS * step, timedelta(seconds=view.least_margin_s))
    lasted = (event["ended_at"] or event["detected_at"]).astimezone(UTC) - onset
    window = Period(onset - margin, onset + min(lasted, _LONGEST_MARGINS * margin) + margin)

    def search(name: str, period: Period) -> tuple[str, Answer]:
        given = {"sensor_id": event["sensor_id"], "onset": onset, "swings": view.swings}
        found = [(q, reader.ask(name, period, quantity=Code(q), **given)) for q in view.quantities]
        if view.quantities == _FLOWS and not event["detector"]:  # Nothing says which of the two moved.
            found.sort(key=lambda pair: -_largest_jump(pair[1].rows))
        return next((pair for pair in found if pair[1].rows), found[0])

    causes = likely_causes(reader, event).rows
    quantity, moved = largest_steps(reader, event)
    if not moved.rows and causes and causes[0]["branch_id"]:
        quantity, moved = search("changes_at_onset", Period(window.start, onset + step / 2))
    if not moved.rows:
        quantity, moved = search("sensor_terminals", window)
    terminals = named_terminals(reader, evidence, evidence.rows(moved), onset, window)
    drawn = terminals[
        : 1 if quantity in _FREQUENCIES else _TERMINALS
    ]  # A sensor's terminals share one frequency.
    chart = _chart(reader, evidence, event, quantity, drawn, window) if terminals else None
    if chart and chart.paths:
        evidence.charts = [chart]
    else:
        evidence.notes.append("The readings around this event are not in the warehouse.")
    _add_grid(reader, evidence, event, causes, terminals)
    return evidence


def _largest_jump(terminals: list[Row]) -> float:
    known = (row for row in terminals if None not in (row["before"], row["after"]))
    return max((abs(row["after"] - row["before"]) for row in known), default=0)


def _chart(
    reader: Reader, evidence: Evidence, event: Row, quantity: str, terminals: list[Row], window: Period
) -> Chart:
    keys = [[row["sensor_id"], row["terminal"]] for row in terminals]
    given = {"quantity": Code(quantity), "terminals": keys, "step_us": step_us(window, _STEPS)}
    rows = evidence.rows(reader.ask("readings_around", window, **given))
    series, is_flow = [], quantity in _FLOWS
    for key, terminal in zip(keys, terminals, strict=True):
        if own := [row for row in rows if [row["sensor_id"], row["terminal"]] == key]:
            # Flows of very different sizes share a chart, so each is drawn from its own level.
            level = _level_before(own, event["started_at"], terminal) if is_flow else 0
            bands = [(row["ts"].timestamp(), row["low"] - level, row["high"] - level) for row in own]
            name = terminal["sensor"] if quantity in _FREQUENCIES else terminal["name"]
            series.append((f"{name}, from {figure(level)} {UNITS[quantity]}" if is_flow else name, bands))
    start, end = bounds(window)
    chart = line_chart(_QUANTITIES[quantity], time_axis(start, end, reader.timezone), series)
    switching = reader.ask("announced_switching", window, step_us=given["step_us"])
    marks = switching_marks(evidence.rows(switching)) if switching.rows else []
    onset_s, end_s = (moment.timestamp() for moment in (event["started_at"], event["ended_at"] or end))
    return replace(chart, onset=onset_s, end=end_s, marks=marks)


def _level_before(rows: list[Row], onset: datetime, terminal: Row) -> float:
    """A terminal that reports by exception may have said nothing for long before the event."""
    if before := [(row["low"] + row["high"]) / 2 for row in rows if row["ts"] < onset]:
        return median(before[-3:])
    return rows[0]["low"] - terminal.get("measured", 0)


def _add_grid(
    reader: Reader, evidence: Evidence, event: Row, causes: list[Row], witnesses: list[Row]
) -> None:
    # An event that no cause explains has only rivals, and the drawing must not accuse one of them.
    is_explained = (
        causes and (causes[0]["branch_id"] or causes[0]["bus_id"]) and event["kind"] != "disturbance"
    )
    likely = [row for row in causes if row["rank"] == 1 or row["probability"] >= _RIVAL_PROBABILITY]
    lines = [row["branch_id"] for row in likely if row["branch_id"] and is_explained]
    is_at_bus = is_explained and not causes[0]["branch_id"]
    buses = [row["bus_id"] for row in likely if row["bus_id"] and not row["branch_id"] and is_at_bus]
    seen_at = list(dict.fromkeys(row["bus_id"] for row in witnesses if row["bus_id"]))
    if lines or buses or seen_at:
        line, bus = (lines[0], None) if lines and not buses else (None, (buses + seen_at)[0])
        answer = reader.ask("grid_nearby", onset=event["started_at"], branch_id=line, bus_id=bus)
        if answer.rows:
            others = reader.ask("opened_together", event_id=event["event_id"]).rows if line else []
            opened_too = [row["branch_id"] for row in others]
            evidence.grid = draw_grid(evidence.rows(answer), lines, seen_at, buses, opened_too)
