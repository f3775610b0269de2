"""CONGO²: a feeder is disturbed when the graph of its waveforms' subspaces changes abruptly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ....udfs.waveforms.congo2 import Central
from ....udfs.waveforms.congo2_alarms import Change, Scores, extend_changes, score_windows, warm_up_cycles
from ....udfs.waveforms.congo2_network import Network
from ....udfs.waveforms.layout import shares
from ....udfs.waveforms.subspaces import Angle, Windows
from ....warehouse.delta import DataFile
from ....warehouse.period import Period
from ....warehouse.quoting import parquet_scan
from ....warehouse.run import Run
from ....warehouse.snapshot import Snapshot
from ...common.progress import track, warn
from ...common.settings import require
from ...common.waveform_records import Record, read_stretches
from ...ingest.waveforms.storing import Spool, record_rows
from .findings import Finding, can_analyse, over_records, reach, store_findings, warn_unanalysed

__all__ = ["Settings", "detect", "reach"]

_TABLES = ("congo2_scores", "congo2_contributions")
# A disturbance that scores this many times the threshold is of medium severity, and not low.
_STRONG = 100.0


@dataclass(frozen=True)
class Settings:
    window_cycles: float = 0.625
    hop_cycles: float = 0.0625
    rank: int = 2
    angle: Angle = "largest"
    ratio: float = 1.2  # The paper's τ: an alarm needs this many times the score's moving average.
    candidate_ratio: float = 1.2  # The paper's ρ: a candidate sensor has this many times an equal share.
    threshold: float = 10.0  # Times the score's trailing peak.
    decentralised: bool = False

    def __post_init__(self) -> None:
        require(0 < self.window_cycles <= 4, "Setting window_cycles must be more than 0, up to 4.")
        require(
            0 < self.hop_cycles <= self.window_cycles,
            "Setting hop_cycles must be more than 0, up to window_cycles.",
        )
        require(1 <= self.rank <= 12, "Setting rank must be from 1 to 12: two for each sinusoid.")
        for name in ("ratio", "candidate_ratio", "threshold"):
            require(getattr(self, name) >= 0, f"Setting {name} must be 0 or more.")


def detect(run: Run, period: Period, settings: Settings) -> None:
    chunks = over_records(run, period, _analyse_all, settings)
    for table in _TABLES:
        run.delete(table, period=period)
        run.adopt(table, *(files[table] for _, files in chunks if table in files))
    store_findings(run, "congo2", period, [finding for findings, _ in chunks for finding in findings])


def _analyse_all(
    run: Run, records: Sequence[Record], settings: Settings
) -> tuple[list[Finding], dict[str, DataFile]]:
    findings: list[Finding] = []
    spools = {table: Spool(run.scratch_path()) for table in _TABLES}
    with spools["congo2_scores"], spools["congo2_contributions"]:
        for record in track(records, "Comparing subspaces"):
            findings += analyse(run.snapshot, record, settings, lambda table, rows: spools[table].add(rows))
    scans = {table: parquet_scan([spool.path]) for table, spool in spools.items() if spool.rows}
    return findings, {table: run.stage(table, f"select * from {scan}") for table, scan in scans.items()}


def analyse(
    snapshot: Snapshot,
    record: Record,
    settings: Settings,
    keep: Callable[[str, pa.Table], None] | None = None,
) -> list[Finding]:
    """One record's events. `keep` is given the rows of `congo2_scores` and `congo2_contributions` as they come."""
    findings, was_analysed = [], False
    for stretch, chunks in read_stretches(snapshot, record):
        period = stretch.rate_hz / record.frequency_hz
        windows = Windows.sized(period, settings.window_cycles, settings.hop_cycles, settings.rank)
        if not can_analyse(stretch, record, warm_up_cycles(windows)):
            continue
        was_analysed = True
        scorer = (Network if settings.decentralised else Central)(
            record.layout, record.feeder, windows, settings.angle
        )
        changes: list[Change] = []
        for scores in score_windows(chunks, scorer, windows, settings.ratio, settings.threshold):
            extend_changes(changes, scores, 1 / record.frequency_hz)
            if keep:
                keep("congo2_scores", _score_rows(record, scores))
                keep("congo2_contributions", _contribution_rows(record, scores))
        hop_s = windows.hop * windows.factor / stretch.rate_hz
        findings += [_finding(record, change, hop_s, settings) for change in changes]
        if isinstance(scorer, Network):
            warn(
                f"{record.record_id}: the sensors exchanged {scorer.bytes_exchanged:,} bytes, "
                f"in place of {scorer.sample_bytes:,} bytes of samples."
            )
    if not was_analysed:
        warn_unanalysed(record, "congo2")
    return findings


def _score_rows(record: Record, scores: Scores) -> pa.Table:
    columns = {
        "offset_s": scores.offsets_s,
        "pc": scores.pc,
        "pc_average": scores.average,
        "score": pa.array(scores.clearance, mask=np.isnan(scores.clearance)),
        "is_alarm": scores.is_alarm,
    }
    return record_rows(record.record_id, record.started_at, columns)


def _contribution_rows(record: Record, scores: Scores) -> pa.Table:
    windows, sensors = scores.contributions.shape
    columns = {
        "offset_s": np.repeat(scores.offsets_s, sensors),
        "sensor_id": pa.array(record.layout.sensor_ids).take(np.tile(np.arange(sensors), windows)),
        "contribution": scores.contributions.astype(np.float32).ravel(),
    }
    return record_rows(record.record_id, record.started_at, columns)


def _finding(record: Record, change: Change, hop_s: float, settings: Settings) -> Finding:
    contributions = shares(change.weighted_contributions)
    location, criterion = record.feeder.by_criteria(contributions, settings.candidate_ratio)
    in_section = np.array([section == location for section in record.feeder.sections])
    sensor = np.argmax(contributions + in_section)
    return Finding(
        record.record_id,
        record.started_at,
        "disturbance",
        change.detected_s - hop_s,
        change.detected_s,
        change.last_s,
        score=change.clearance,
        is_strong=change.clearance >= _STRONG * settings.threshold,
        detector=f"criterion_{criterion}" if location else "phase_change",
        sensor_id=record.layout.sensor_ids[sensor],
        location=location,
        sensor_ids=list(record.layout.sensor_ids),
        contributions=contributions.tolist(),
    )
