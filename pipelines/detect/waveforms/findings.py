"""What the two waveform detectors share: which records they take, and how their findings are stored."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import TypeVar

import pyarrow as pa

from ....udfs.waveforms.sampling import Stretch
from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.run import Run
from ...common.progress import warn
from ...common.waveform_records import Record, records_in
from ...common.workers import on_workers, shared_out

_Result = TypeVar("_Result")
_LEAST_PERIOD = 7  # Samples a cycle.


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


def reach(_run: Run, period: Period, _settings: object) -> Period:
    """A record bears on no other."""
    return period


def over_records(run: Run, period: Period, work: Callable[..., _Result], settings: object) -> list[_Result]:
    """`work(run, records, settings)` for each chunk of the records that start in the period."""
    records = records_in(run.db, period)
    if not records:
        warn("No waveform record starts in that period.")
    if unknown := [record.record_id for record in records if not record.channels]:
        warn(f"Passed over, for want of a phase waveform: {', '.join(unknown[:10])}. Ingest with --mapping.")
    chunks = shared_out([record for record in records if record.channels], run.scheduler)
    return list(on_workers(run, work, [(chunk, settings) for chunk in chunks], run.scheduler))


def can_analyse(stretch: Stretch, record: Record, cycles: float) -> bool:
    return (
        stretch.rate_hz > _LEAST_PERIOD * record.frequency_hz
        and (stretch.last_s - stretch.first_s) * record.frequency_hz > cycles
    )


def warn_unanalysed(record: Record, method: str) -> None:
    warn(f"{record.record_id} is too short or too slowly sampled for {method}, and was passed over.")


def store_findings(run: Run, method: str, period: Period, findings: Sequence[Finding]) -> None:
    """Replace the method's events and contributions for the records that start in the period."""
    own = {"method": method}
    in_period = f"record_id in (select record_id from records where {period.condition('started_at')})"
    run.delete("events", f"method = $method and {in_period}", own, Period(period.start))
    run.delete("waveform_contributions", "method = $method", own, period)
    if not findings:
        return
    run.db.register("_found", pa.Table.from_pylist([asdict(finding) for finding in findings]))
    # A column of nothing but None has no type.
    run.db.execute(
        "create or replace temp view _findings as select * replace (end_s::double as end_s,"
        " voltage_pu::double as voltage_pu, location::varchar as location, phases::varchar as phases) from _found"
    )
    events = f"({model.step('detect/waveform_findings')})"
    run.append(
        "events", f"select * exclude (record_started_at, sensor_ids, contributions) from {events}", own
    )
    run.append(
        "waveform_contributions",
        "select event_id, method, record_id, record_started_at,"
        f" unnest(sensor_ids) as sensor_id, unnest(contributions) as contribution from {events}",
        own,
    )
