"""A waveform record at one sensor: its samples, RMS values, phasors and status channels."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import groupby

import numpy as np

from ...warehouse import model
from ...warehouse.connection import fetch_records
from ...warehouse.period import Period, to_microseconds
from ..common.settings import require, require_one_of
from ..report.reader import Reader, Row, as_sql
from .picture import Panel, Phasor, Picture, Series
from .thinning import Thinned, thinned, thinning_notes

_MOST_STATUS_CHANNELS = 32
_STATUS_HEIGHT = 0.4  # Of the distance between two channels.


def record_picture(reader: Reader, record_id: str, sensor_id: str | None, asked: Period) -> Picture:
    """By default, the sensor is the one that saw the record's first event best."""
    found = _rows(reader, "from records where record_id = $id", id=record_id)
    require(found, f'There is no record "{record_id}". List them with `gridhouse sql "from records"`.')
    record = found[0]
    reader.prepare(
        "waveform_cycles waveform_status_changes", Period.spanning(record["started_at"], record["started_at"])
    )
    events = _rows(
        reader,
        "from events where record_id = $id order by not is_cause(kind), started_at, event_id",
        id=record_id,
    )
    sensors = "select sensor_id from waveform_channels where record_id = $id and sensor_id is not null order by channel"
    known = list(
        dict.fromkeys(row["sensor_id"] for row in fetch_records(reader.db, sensors, {"id": record_id}))
    )
    if sensor_id:
        require_one_of(sensor_id, known, f"sensor of record {record_id}")
    sensor_id = sensor_id or next(
        (name for name in (*(e["sensor_id"] for e in events), *known) if name in known), None
    )

    def offset_ms(moment: datetime) -> float:
        return (to_microseconds(moment) - to_microseconds(record["started_at"])) / 1000

    first = max(offset_ms(asked.start), 0) if asked.start else 0
    last = min(offset_ms(asked.end or record["ended_at"]), offset_ms(record["ended_at"])) + 0.001
    within, of_sensor = f"x between {first} and {last}", {"record_id": record_id, "sensor_id": sensor_id}
    channels = fetch_records(reader.db, model.step("plot/record_channels"), of_sensor)
    samples = _samples(reader, record_id, channels, within)
    require(samples.series, f"Record {record_id} has no samples in that period. Leave out --from and --to.")
    per_cycle = of_sensor | {"frequency_hz": record["frequency_hz"]}
    reader.db.execute(
        f"create or replace temp table _cycles as {model.step('plot/record_cycles')}", per_cycle
    )
    cycles = thinned(reader.db, f"(from _cycles where {within})", ["rms", "angle_deg"], ["channel"])
    # Several methods may have raised the same thing, so only the first one's events are marked.
    marked = (event for event in events if event["method"] == events[0]["method"])
    shaded = [(offset_ms(e["started_at"]), offset_ms(e["ended_at"] or record["ended_at"])) for e in marked]
    others = [name for name in known if name != sensor_id]
    notes = [f"Other sensors in this record, for --sensor: {', '.join(others)}."] if others else []
    phasors = _phasors(reader, channels, shaded[0] if shaded else None)
    if phasors:
        notes.append(
            "In the phasor diagrams, solid lines are voltages and dashed ones currents, each to its own scale."
        )
    return Picture(
        f"Record {record_id}" + (f" at {sensor_id}" if sensor_id else ""),
        _panels(channels, samples.series["value"], "{}", ", {}")
        + _panels(channels, cycles.series.get("rms", []), "RMS {}", " in each cycle, {}")
        + _panels(channels, cycles.series.get("angle_deg", []), "Angle of the {}", " phasor, degrees")
        + _status_panels(reader, record_id, first, last),
        f"ms after {record['started_at']:%Y-%m-%d %H:%M:%S.%f}",
        shaded=shaded,
        phasors=phasors,
        notes=notes + thinning_notes(reader.db, samples, 0.001, "channels"),
    )


def _rows(reader: Reader, query: str, **values: object) -> list[Row]:
    reader.prepare(f"{query} spoken_duration")
    return fetch_records(reader.db, query, values)


def _samples(reader: Reader, record_id: str, channels: list[Row], within: str) -> Thinned:
    numbers = ", ".join(str(row["channel"]) for row in channels) or "null"
    wanted = f"record_id = {as_sql(record_id)} and channel in ({numbers}) and {within}"
    source = f"(select 1000 * offset_s as x, channel, value from waveform_samples where {wanted})"
    return thinned(reader.db, source, ["value"], ["channel"])


def _name(channel: Row) -> str:
    return f"Phase {channel['phase']}" if channel["phase"] and channel["is_phase"] else channel["name"]


def _panels(channels: list[Row], series: list[Series], subject: str, ending: str) -> list[Panel]:
    """One for each quantity and unit. `series` are named by their channel's number."""
    by_channel, panels = {one.name: one for one in series}, defaultdict(list)
    for channel in channels:
        if one := by_channel.get(str(channel["channel"])):
            title = subject.format(channel["quantity"] if channel["is_phase"] else "other channels")
            title = (title + ending.format(channel["unit"])).rstrip(", ")
            panels[title[0].upper() + title[1:]].append(replace(one, name=_name(channel)))
    return [Panel(title, own) for title, own in panels.items()]


def _status_panels(reader: Reader, record_id: str, first: float, last: float) -> list[Panel]:
    query = "from waveform_status_changes where record_id = $id order by channel desc, offset_s"
    changes = fetch_records(reader.db, query, {"id": record_id})
    channels = [list(own) for _, own in groupby(changes, lambda row: row["channel"])]
    # Those that are on throughout matter least.
    moving = [own for own in channels if own[-1]["offset_s"] > own[0]["offset_s"] or own[0]["offset_s"] > 0]
    shown = (channels if len(channels) <= _MOST_STATUS_CHANNELS else moving)[-_MOST_STATUS_CHANNELS:]
    series = []
    for level, own in enumerate(shown):
        x = np.clip([first, *(1000 * row["offset_s"] for row in own), last], first, last)
        is_on = np.array([False, *(row["is_on"] for row in own), own[-1]["is_on"]])
        lasts = np.append(np.diff(x) > 0, True)  # Changes before the period are all at its first instant.
        series.append(Series(own[0]["name"], x[lasts], level + _STATUS_HEIGHT * is_on[lasts]))
    title = "Status channels that were ever on"
    if len(shown) < len(channels):
        title += f" ({len(shown)} of {len(channels)})"
    return [Panel(title, series, "steps", [one.name for one in series])] if series else []


def _phasors(
    reader: Reader, channels: list[Row], event: tuple[float, float] | None
) -> dict[str, list[Phasor]]:
    """In the first cycle, and in the middle of the event or else where the current is highest."""
    cycles = fetch_records(reader.db, "from _cycles order by x, channel")
    if not cycles:
        return {}
    known, largest = {row["channel"]: row for row in channels}, defaultdict[str, float](float)
    peak = max(cycles, key=lambda row: (known[row["channel"]]["quantity"] == "current", row["rms"]))["x"]
    later = min((row["x"] for row in cycles), key=lambda x: abs(x - (sum(event) / 2 if event else peak)))
    titles = {x: f"Phasors at {x:,.0f} ms" for x in (cycles[0]["x"], later)}
    chosen = [
        known[row["channel"]] | row for row in cycles if row["x"] in titles and row["angle_deg"] is not None
    ]
    diagrams = defaultdict(list)
    for row in chosen:
        largest[row["quantity"]] = max(largest[row["quantity"]], row["fundamental_rms"])
    for row in chosen:
        size = row["fundamental_rms"] / largest[row["quantity"]]
        hint = f"{row['name']}: {row['fundamental_rms']:,.5g} {row['unit']} at {row['angle_deg']:.1f}°"
        diagrams[titles[row["x"]]].append(Phasor(_name(row), row["quantity"], size, row["angle_deg"], hint))
    return dict(diagrams)
