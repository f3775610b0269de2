"""`cycle`: a waveform is disturbed when it stops repeating its previous cycle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

from ....udfs.waveforms.cycle import find_episodes, warm_up_samples
from ....udfs.waveforms.cycle_episodes import Episode
from ....udfs.waveforms.sampling import Stretch
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.snapshot import Snapshot
from ...common.progress import track
from ...common.settings import require
from ...common.waveform_records import Record, read_stretches
from .faults import LONGEST_DEAD_TIME_S, measure
from .findings import Finding, can_analyse, over_records, store_findings, warn_unanalysed

__all__ = ["Settings", "detect", "reach"]

# A disturbance that reaches this many times its alarm limit is of medium severity, and not low.
_STRONG = 3.0


@dataclass(frozen=True)
class Settings:
    threshold: float = 6.0  # In multiples of the usual RMS difference between cycles.
    min_change: float = 0.03  # As a share of the channel's RMS.
    clock_tolerance_s: float = 30.0  # By how much the clocks at a line's two ends may differ.

    def __post_init__(self) -> None:
        require(self.threshold > 0, "Setting threshold must be more than 0.")
        require(0 <= self.min_change <= 1, "Setting min_change is a share: give 0 to 1.")
        require(0 <= self.clock_tolerance_s <= 3600, "Setting clock_tolerance_s must be from 0 to 3600.")


def reach(_run: Run, period: Period, settings: Settings) -> Period:
    """A record bears on those of the line's other end, and on that of the fault before a reclose."""
    # Which two faults are paired depends on their rivals for each other, and on what supports those.
    margin = timedelta(seconds=LONGEST_DEAD_TIME_S + 3 * settings.clock_tolerance_s)
    return Period(period.start and period.start - margin, period.end and period.end + margin)


def detect(run: Run, period: Period, settings: Settings) -> None:
    chunks = over_records(run, reach(run, period, settings), _analyse_all, settings)
    findings = [finding for findings in chunks for finding in findings]
    store_findings(run, "cycle", period, findings, settings.clock_tolerance_s)


def _analyse_all(run: Run, records: Sequence[Record], settings: Settings) -> list[Finding]:
    each = (analyse(run.snapshot, record, settings) for record in track(records, "Comparing cycles"))
    return [finding for findings in each for finding in findings]


def analyse(snapshot: Snapshot, record: Record, settings: Settings) -> list[Finding]:
    """One record's events. This reads the record's own files, and writes nothing."""
    findings, was_analysed = [], False
    for stretch, chunks in read_stretches(snapshot, record):
        period = stretch.rate_hz / record.frequency_hz
        if can_analyse(stretch, record, warm_up_samples(period) / period):
            was_analysed = True
            episodes = find_episodes(
                chunks,
                record.layout,
                stretch.rate_hz,
                record.frequency_hz,
                settings.threshold,
                settings.min_change,
            )
            findings += [
                _finding(snapshot, record, episode, settings)
                for episode in episodes
                if not _is_artefact(episode, stretch)
            ]
    if not was_analysed:
        warn_unanalysed(record, "cycle")
    return findings


def _is_artefact(episode: Episode, stretch: Stretch) -> bool:
    """Where the rate changes, the waveform may jump or give way to RMS values. No fault looks like that."""
    is_like_one = episode.kind in ("disturbance", "interruption", "switching") and not episode.follows_fault
    return is_like_one and stretch.is_at_rate_change(episode.detected_s)


def _finding(snapshot: Snapshot, record: Record, episode: Episode, settings: Settings) -> Finding:
    sensor, location, phases, contributions = episode.place(record.feeder)
    finding = Finding(
        record.record_id,
        record.started_at,
        episode.kind,
        episode.onset_s,
        episode.detected_s,
        episode.end_s,
        score=settings.threshold * max(episode.strength, 1),
        is_strong=episode.strength >= _STRONG,
        detector="voltage" if record.layout.is_voltage[episode.leading_channel] else "current",
        sensor_id=record.layout.sensor_ids[sensor],
        location=location,
        sensor_ids=list(record.layout.sensor_ids),
        contributions=contributions.tolist(),
        phases=phases or None,
        voltage_pu=episode.voltage_pu,
        follows_fault=episode.follows_fault,
        was_dead=episode.kind == "switching" and episode.is_energised,
    )
    if episode.kind != "fault":
        return finding
    fault = measure(snapshot, record, episode, sensor)
    phases = fault.phases or finding.phases
    return replace(finding, sensor_id=fault.sensor_id, phases=phases, was_dead=fault.was_dead, fault=fault)
