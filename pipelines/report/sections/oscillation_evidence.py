"""Evidence for an oscillation or a ringdown: its spectrum, and its shape across the sensors."""

import math
from datetime import UTC, timedelta

import numpy as np
from markupsafe import Markup

from ....udfs.oscillations.sustained import amplitude_spectrum
from ....warehouse.period import Period
from ..drawings.charts import Band, Chart, line_chart, number_axis
from ..reader import Reader, Row
from ..templating import fill
from .evidence import Evidence

_LONGEST = timedelta(seconds=64)  # Of the event, and of the time before it, that a spectrum is taken over.
_FEWEST_READINGS = 32  # Fewer give no useful spectrum.
_PADDING = 4  # Points drawn for each bin, so that a line's peak is not cut off.
_MOST_POINTS = 400
_SHOWN_HZ = 2.5  # At least. The electromechanical modes lie below this.
_MOST_SENSORS, _MOST_OPPOSED = 10, 4
_LEAST_OPPOSED = 0.05  # Of the largest swing. Less may be noise.
_SIGNALS = {
    "p_mw": "active power, MW",
    "frequency_mhz": "frequency, mHz",
    "v_kv": "voltage, kV",
    "v_percent": "voltage, %",
    "i_a": "current, A",
    "i_pu": "current, per unit",
}
_UNITS = {"frequency": "mHz", "power": "MW", "voltage": "%"}


def oscillation_evidence(reader: Reader, event: Row) -> Evidence | None:
    if event["oscillation_hz"] is None or event["record_id"] is not None:
        return None
    evidence, is_ringdown = Evidence(), event["damping_ratio"] is not None
    evidence.facts = [("Swing after it" if is_ringdown else "Frequency", f"{event['oscillation_hz']:.2f} Hz")]
    if is_ringdown:
        evidence.facts.append(("Damping", f"{event['damping_ratio']:.1%}"))
    else:
        evidence.facts.append(("Source", event["location"] or "The readings do not tell its side"))
    onset = event["started_at"].astimezone(UTC)
    until = event["detected_at"] if is_ringdown else event["ended_at"]
    length = min(until - onset, _LONGEST) if until else _LONGEST
    of_event = {"event_id": event["event_id"], "sensor_id": event["sensor_id"]}
    readings = evidence.rows(
        reader.ask("oscillating_terminal", Period(onset - length, onset + length), **of_event)
    )
    if chart := _spectrum_chart(event, readings):
        evidence.charts.append(chart)
    if len(sensors := evidence.rows(reader.ask("mode_shape", event_id=event["event_id"]))) > 1:
        evidence.figures.append(_mode_shape(reader, sensors))
    return evidence


def _spectrum_chart(event: Row, readings: list[Row]) -> Chart | None:
    """Of the signal in which the event's frequency stands out most."""
    hz, onset = event["oscillation_hz"], event["started_at"]
    top_hz = max(_SHOWN_HZ, 1.5 * hz)
    during, before = ([row for row in readings if (row["ts"] >= onset) == side] for side in (True, False))
    spectra = {name: bands for name in _SIGNALS if (bands := _spectrum(during, name, top_hz))}
    if not spectra:
        return None

    def prominence(name: str) -> float:
        at_line = min(spectra[name], key=lambda band: abs(band[0] - hz))[2]
        # Operators think in MW, so power is shown wherever the line is clear in it.
        return (
            at_line
            / (float(np.median([band[2] for band in spectra[name]])) or math.inf)
            * (10 if name == "p_mw" else 1)
        )

    name = max(spectra, key=prominence)
    series = [("From the onset", spectra[name]), ("Before it", _spectrum(before, name, top_hz))]
    title = f"Spectrum of {_SIGNALS[name]}, at sensor {event['sensor_id']}"
    return line_chart(
        title, number_axis(0, spectra[name][-1][0], " Hz"), [pair for pair in series if pair[1]]
    )


def _spectrum(readings: list[Row], name: str, top_hz: float) -> list[Band]:
    known = [(row["ts"].timestamp(), row[name]) for row in readings if row[name] is not None]
    if len(known) < _FEWEST_READINGS:
        return []
    times, values = np.array(known).T
    times -= times[0]
    steps = np.diff(times)
    frames = np.arange(0, times[-1], steps[steps < 1.5 * np.median(steps)].mean())
    signal = np.interp(frames, times, values)
    signal -= np.polyval(np.polyfit(frames, signal, 1), frames)
    amplitudes = amplitude_spectrum(signal, padding=_PADDING)
    hertz = np.fft.rfftfreq(_PADDING * len(signal), frames[1])
    shown = np.flatnonzero(hertz <= top_hz)
    groups = np.array_split(shown, min(len(shown), _MOST_POINTS))
    peaks = ((float(hertz[group].mean()), float(amplitudes[group].max())) for group in groups)
    return [(position, peak, peak) for position, peak in peaks]


def _mode_shape(reader: Reader, sensors: list[Row]) -> Markup:
    """The largest swings. Some that oppose them are shown even if small, since they tell what kind of mode it is."""
    largest = sensors[0]["amplitude"]
    sensors = [
        row | {"along": row["amplitude"] / largest * math.cos(math.radians(row["lead_deg"]))}
        for row in sensors
    ]
    opposed = [row for row in sensors if row["along"] < -_LEAST_OPPOSED][:_MOST_OPPOSED]
    shown = (opposed + [row for row in sensors if row not in opposed])[:_MOST_SENSORS]
    quantity = sensors[0]["quantity"]
    return fill(
        "mode_shape.html",
        reader.timezone,
        sensors=sorted(shown, key=lambda row: -row["along"]),
        unlisted=len(sensors) - len(shown),
        quantity=quantity,
        unit=_UNITS[quantity],
    )
