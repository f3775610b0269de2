"""`ingest waveforms`: COMTRADE and CSV records."""

import hashlib
from dataclasses import astuple, replace
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from ....udfs.waveforms.frequency import HIGHEST_HZ, LOWEST_HZ, line_frequency, stated_frequency
from ....udfs.waveforms.survey import Survey
from ....warehouse import GridhouseError, Warehouse, model
from ....warehouse.connection import fetch_records
from ....warehouse.folder import check_timezone
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.upsert import Counts
from ...common import tabular
from ...common.progress import warn
from ...common.waveform_records import Record, joined, read_stretches
from .comtrade import NOTE_SUFFIXES, read_comtrade, sibling
from .csv_records import is_time_header, read_csv_record
from .mapping import overruled
from .recording import Options, Recording
from .sensors import Role, group_channels
from .storing import record_rows, store_samples

__all__ = ["SUFFIXES", "Options", "companions", "load"]

SUFFIXES = (".cfg", ".cff", ".csv", ".csv.gz", ".parquet")
_OTHER_PARTS = (".dat", *NOTE_SUFFIXES)
_MEASURED_S = 0.2  # The line frequency is measured over a record's first ten cycles or so.
_DETAILS = ("waveform_channels", "waveform_blocks", "waveform_times", "waveform_status_changes")
_RESULTS = ("waveform_contributions", "fault_measurements", "congo2_scores", "congo2_contributions")


def companions(path: Path) -> list[Path]:
    parts = (sibling(path, suffix) for suffix in _OTHER_PARTS if path.suffix.lower() == ".cfg")
    return [part for part in parts if part]


def load(run: Run, path: Path, options: Options) -> Counts:
    """The counts are of samples per channel. A record is replaced whole, along with what was found in it."""
    if path.suffix.lower() in _OTHER_PARTS:
        if not (header := sibling(path, ".cfg")):
            raise GridhouseError(
                f"{path.name}: its header {path.stem}.cfg is missing. Put it in the same folder."
            )
        path = header
    if not (recording := _open(run, path, options)):
        return Counts()
    stem = Path(path.name.removesuffix(".gz")).stem
    recording, survey = _surveyed(recording)
    roles = _roles(run, path.name, recording, recording.station or recording.device or stem, survey, options)
    channels = [
        (channel.name, *(astuple(roles[position]) if position in roles else [None] * 3))
        for position, channel in enumerate(recording.channels)
    ]
    digest = _digest([path, *companions(path)])
    stored = fetch_records(run.db, model.step("ingest/records_of_stem"), {"stem": stem})
    earlier = next((row for row in stored if _is_same_record(row, recording, digest)), None)
    if earlier and (earlier["digest"], earlier["started_at"], earlier["channels"] or []) == (
        digest,
        recording.started_at,
        channels,
    ):
        return Counts(repeated=sum(len(block.offsets_s) for block in recording.blocks))
    if earlier:
        _forget(run, earlier)
    record_id = (
        earlier["record_id"] if earlier else _new_id(stem, recording, {row["record_id"] for row in stored})
    )
    count = _store(run, record_id, recording, roles, digest)
    return Counts(corrected=count) if earlier else Counts(added=count)


def _open(run: Run, path: Path, options: Options) -> Recording | None:
    zone = options.timezone or run.warehouse.timezone
    check_timezone(zone)
    if path.suffix.lower() in (".cfg", ".cff"):
        start = Warehouse(run.warehouse.path, zone).moment(options.start) if options.start else None
        return read_comtrade(path, ZoneInfo(zone), options, start)
    table = tabular.open_table(run, path, (), options, is_time_header)
    if not any(map(is_time_header, table.headers)) and any(
        other.suffix.lower() in (".cfg", ".cff") for other in path.parent.iterdir()
    ):
        warn(f"{path.name} lies among COMTRADE records and has no time column, so it is passed over.")
        return None
    return read_csv_record(run, table, zone, options)


def _surveyed(recording: Recording) -> tuple[Recording, Survey]:
    """The record with its blocks still to be read, and what its first block shows."""
    opening = list(islice(recording.blocks, 1))
    resolution = np.array([channel.resolution or 0.0 for channel in recording.channels])
    survey = Survey.of_nothing(len(resolution))
    for block in opening:
        survey = Survey.of(block.offsets_s, block.samples, resolution, stated_frequency(recording.nominal_hz))
    return replace(recording, blocks=chain(opening, recording.blocks)), survey


def _roles(
    run: Run, name: str, recording: Recording, default_sensor: str, survey: Survey, options: Options
) -> dict[int, Role]:
    """Each phase waveform's role, with a warning for each doubt that the mapping does not settle."""
    grouping = group_channels(recording.channels, default_sensor, survey)
    roles, mapped = grouping.roles, set()
    if options.mapping:
        roles, mapped = overruled(run, options.mapping, name, recording.channels, roles, options.encoding)
    doubts = {
        "these look like phase waveforms, but will not be analysed unless --mapping names them": grouping.left_out,
        "these three phases are not 120 degrees apart, so check their wiring and polarity": grouping.miswired,
    }
    for doubt, positions in doubts.items():
        if names := [f'"{recording.channels[p].name}"' for p in positions if p not in mapped]:
            more = f" and {len(names) - 9} more" if len(names) > 9 else ""
            warn(f"{name}: {doubt}: {', '.join(names[:9])}{more}.")
    if not roles:
        warn(
            f"{name}: no channel looks like a voltage or a current, so none will be analysed. "
            "Name them with --mapping."
        )
    return roles


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _is_same_record(stored: dict[str, Any], recording: Recording, digest: str) -> bool:
    """The same files, or the same recorder's same channels from the same instant."""
    return stored["digest"] == digest or (
        stored["started_at"] == recording.started_at
        and (stored["station"] or "", stored["device"] or "") == (recording.station, recording.device)
        and [row[0] for row in stored["channels"] or []] == [channel.name for channel in recording.channels]
    )


def _new_id(stem: str, recording: Recording, taken: set[str]) -> str:
    dated = f"{stem}@{recording.started_at:%Y%m%dT%H%M%S}"
    choices = (stem, dated, *(f"{dated}-{number}" for number in range(2, len(taken) + 2)))
    return next(choice for choice in choices if choice not in taken)


def _forget(run: Run, stored: dict[str, Any]) -> None:
    start = stored["started_at"].astimezone(ZoneInfo("UTC"))
    own = ("record_id = $record_id", {"record_id": stored["record_id"]})
    for table in ("records", *_DETAILS, *_RESULTS):
        run.delete(table, *own, Period.spanning(start, start))
    run.delete("events", *own, Period.spanning(start, stored["ended_at"]))


def _store(run: Run, record_id: str, recording: Recording, roles: dict[int, Role], digest: str) -> int:
    started_at, channels = recording.started_at, recording.channels
    stored = store_samples(run, record_id, recording, roles)
    if channels:
        columns: dict[str, Any] = {
            "channel": range(1, len(channels) + 1),
            "name": [channel.name for channel in channels],
            **{
                name: [getattr(c, name) or None for c in channels]
                for name in ("circuit", "unit", "resolution", "skew_us")
            },
            **{
                name: [getattr(roles.get(p), name, None) for p in range(len(channels))]
                for name in ("sensor_id", "quantity", "phase")
            },
        }
        run.append("waveform_channels", record_rows(record_id, started_at, columns))
    phases = [(p + 1, role.sensor_id, role.quantity, role.phase, None) for p, role in sorted(roles.items())]
    rate_hz, frequency_hz = _measure(run, Record.of(record_id, started_at, 0, phases, {}))
    if roles and rate_hz and not frequency_hz and stored.last_offset_s > 1 / LOWEST_HZ:
        warn(
            f"{record_id} opens with no waveform of {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz. "
            "The detectors will go by its stated frequency, or 50 Hz."
        )
    ended_at = started_at + timedelta(seconds=stored.last_offset_s)
    mean_rate_hz = (stored.sample_count - 1) / stored.last_offset_s if stored.sample_count > 1 else None
    row = {
        "record_id": record_id,
        "started_at": started_at,
        "ended_at": ended_at,
        "triggered_at": recording.triggered_at,
        "station": recording.station or None,
        "device": recording.device or None,
        "format": recording.format,
        "sample_count": stored.sample_count,
        "missing_count": stored.missing_count,
        "sample_rate_hz": rate_hz or mean_rate_hz,
        "nominal_hz": recording.nominal_hz,
        "frequency_hz": frequency_hz,
        "digest": digest,
        "header_text": recording.header_text or None,
        "info_text": recording.info_text or None,
    }
    run.append("records", pa.Table.from_pylist([row]))
    run.upserted.append(Period.spanning(started_at, ended_at))
    return stored.sample_count


def _measure(run: Run, record: Record) -> tuple[float | None, float | None]:
    """The highest sampling rate, and the line frequency at the start of the first stretch that has one."""
    rate_hz, frequency_hz = 0.0, None
    for stretch, chunks in read_stretches(run.snapshot, record):
        rate_hz = max(rate_hz, round(stretch.highest_rate_hz, 3))
        if not frequency_hz and (opening := joined(chunks, round(_MEASURED_S * stretch.rate_hz))):
            frequency_hz = line_frequency(opening[1], stretch.rate_hz)
    return rate_hz or None, frequency_hz
