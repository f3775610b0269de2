"""`cycle`: a waveform is disturbed when it stops repeating its previous cycle."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....udfs.waveforms.cycle import find_episodes, warm_up_samples
from ....udfs.waveforms.cycle_episodes import Episode
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.snapshot import Snapshot
from ...common.progress import track
from ...common.settings import require
from ...common.waveform_records import Record, read_stretches
from .findings import Finding, can_analyse, over_records, reach, store_findings, warn_unanalysed

__all__ = ["Settings", "detect", "reach"]

_STRONG = 3.0  # Times the limit.


@dataclass(frozen=True)
class Settings:
    threshold: float = 6.0  # In quiet levels.
    min_change: float = 0.03  # As a share of the channel's RMS.

    def __post_init__(self) -> None:
        require(self.threshold > 0, "Setting threshold must be more than 0.")
        require(0 <= self.min_change <= 1, "Setting min_change is a share: give 0 to 1.")


def detect(run: Run, period: Period, settings: Settings) -> None:
    chunks = over_records(run, period, _analyse_all, settings)
    store_findings(run, "cycle", period, [finding for findings in chunks for finding in findings])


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
            findings += [_finding(record, episode, settings) for episode in episodes]
    if not was_analysed:
        warn_unanalysed(record, "cycle")
    return findings


def _finding(record: Record, episode: Episode, settings: Settings) -> Finding:
    sensor, location, phases, contributions = episode.place(record.feeder)
    return Finding(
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
    )
