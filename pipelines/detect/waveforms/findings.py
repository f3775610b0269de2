"""What the two waveform detectors share: which records they take, and how their findings are stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

import pyarrow as pa

from ....udfs.waveforms.sampling import Stretch
from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.run import Parameters, Run
from ...common.progress import warn
from ...common.waveform_records import Record, records_in
from ...common.workers import on_workers, shared_out
from .faults import LONGEST_DEAD_TIME_S, Measured
from .locating import locations

_Result = TypeVar("_Result")
_LEAST_PERIOD = 7  # Samples a cycle. A slower record does not show the waveform's shape.
_COLUMNS = pa.schema(
    {"number": pa.int64(), "record_started_at": pa.timestamp("us", "UTC")}
    | {"sensor_ids": pa.list_(pa.string()), "contributions": pa.list_(pa.float64())}
    | dict.fromkeys(("record_id", "kind", "detector", "sensor_id", "location", "phases"), pa.string())
    | dict.fromkeys(("onset_s", "detected_s", "end_s", "score", "voltage_pu"), pa.float64())
    | dict.fromkeys(("is_strong", "follows_fault", "was_dead"), pa.bool_())
    # Of faults alone.
    | {"voltage_sensor_id": pa.string(), "current_a": pa.float64(), "returned_s": pa.float64()}
    | dict.fromkeys(("earth", "is_saturated", "is_dead_after"), pa.bool_())
)


@dataclass(frozen=True)
class Finding:
    """An event in a record, with times as offsets into it."""

    record_id: str
    record_started_at: datetime
    kind: str
    onset_s: float
    detected_s: float
    end_s: float | None
    score: float
    is_strong: bool
    detector: str
    sensor_id: str
    location: str | None
    sensor_ids: list[str]
    contributions: list[float]
    phases: str | None = None
    voltage_pu: float | None = None
    follows_fault: bool = False
    was_dead: bool = False  # The bay or its line came alive with this event.
    fault: Measured | None = None


def reach(_run: Run, period: Period, _settings: object) -> Period:
    """A record bears on no other."""
    return period


def over_records(run: Run, period: Period, work: Callable[..., _Result], settings: object) -> list[_Result]:
    """`work(run, records, settings)` for each chunk of the records that start in the period."""
    records = records_in(run.db, period)
    if not records:
        warn("No waveform record starts in that period.")
    if unknown := [record.record_id for record in records if not record.channels]:
        warn(f"Skipped, having no known phase waveform: {', '.join(unknown[:10])}. Ingest with --mapping.")
    chunks = shared_out([record for record in records if record.channels], run.scheduler)
    return list(on_workers(run, work, [(chunk, settings) for chunk in chunks], run.scheduler))


def can_analyse(stretch: Stretch, record: Record, cycles: float) -> bool:
    return (
        stretch.rate_hz > _LEAST_PERIOD * record.frequency_hz
        and (stretch.last_s - stretch.first_s) * record.frequency_hz > cycles
    )


def warn_unanalysed(record: Record, method: str) -> None:
    warn(f"{record.record_id} is too short or too slowly sampled for {method}, and was passed over.")


def store_findings(
    run: Run, method: str, period: Period, findings: Sequence[Finding], clock_tolerance_s: float = 0
) -> None:
    """Replace the method's results for the records that start in the period.

    Findings of other records are not stored. They give a fault its other end, or its reclose.
    """
    own, in_period = {"method": method}, period.condition("record_started_at")
    of_period = f"record_id in (select record_id from records where {period.condition('started_at')})"
    if method == "cycle":
        run.delete("fault_measurements", period=period)
    run.delete("events", f"method = $method and {of_period}", own, Period(period.start))
    run.delete("waveform_contributions", "method = $method", own, period)
    if not findings:
        return
    rows = [(vars(f.fault) if f.fault else {}) | vars(f) | {"number": n} for n, f in enumerate(findings)]
    run.db.register("_found", pa.Table.from_pylist(rows, _COLUMNS))
    _keep(run, "_findings", "waveform_event_ids", own)
    phasors = [finding.fault and finding.fault.phasors for finding in findings]
    run.db.register("_locations", locations(run.db, phasors, clock_tolerance_s))
    _keep(run, "_faults", "fault_measurements", {"longest_dead_time_s": LONGEST_DEAD_TIME_S})
    _keep(run, "_events", "waveform_findings", own)
    selections = {
        "events": "* exclude (record_started_at, sensor_ids, contributions) from _events",
        "fault_measurements": "* exclude (distance_km, branch_id, same_as_event_id, closing_event_id) from _faults",
        "waveform_contributions": "event_id, method, record_id, record_started_at,"
        " unnest(sensor_ids) as sensor_id, unnest(contributions) as contribution from _events",
    }
    for table, selection in selections.items():
        run.append(table, f"select {selection} where {in_period}")


def _keep(run: Run, name: str, step: str, parameters: Parameters) -> None:
    run.db.execute(f"create or replace temp table {name} as {model.step(f'detect/{step}')}", parameters)
