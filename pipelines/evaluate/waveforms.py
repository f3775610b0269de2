"""Waveform methods, and the CONGO² paper's baselines, against the labels of their records."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ...udfs.waveforms.baselines import WAVEFORM_BASELINES
from ...warehouse import model
from ...warehouse.connection import Connection, fetch_records
from ...warehouse.period import Period, to_microseconds
from ...warehouse.snapshot import Snapshot
from ..common.progress import track
from ..common.settings import require
from ..common.waveform_records import joined, read_stretches, records_in
from ..detect import METHODS

_MOST_VALUES = 20_000_000  # The baselines hold a whole record, several times over.
_ALARMS = pa.schema(
    {"alarm_id": pa.string(), "record_id": pa.string(), "detected_us": pa.int64(), "location": pa.string()}
)


def waveform_methods_run(db: Connection) -> list[str]:
    """A method that ran and found nothing has no events, and is still scored."""
    jobs = {
        row[0] for row in db.execute("select distinct job from runs where status = 'succeeded'").fetchall()
    }
    return sorted(
        name for name, method in METHODS.items() if method.source == "records" and f"detect {name}" in jobs
    )


def waveform_measures(
    db: Connection, snapshot: Snapshot, methods: Sequence[str], period: Period, tolerance_s: float
) -> list[dict[str, Any]]:
    """Each method's event measures over the records that start in the period."""
    judged = model.step("evaluate/judged_records")
    db.execute(f"create temp view _records as from ({judged}) where {period.condition('started_at')}")
    measures = []
    for method in methods:
        is_baseline = method in WAVEFORM_BASELINES
        alarms = (
            _baseline_alarms(db, snapshot, method, period)
            if is_baseline
            else fetch_records(db, model.step("evaluate/waveform_alarms"), {"method": method})
        )
        db.register("_alarms", pa.Table.from_pylist(alarms, _ALARMS))
        measures += fetch_records(db, model.step("evaluate/waveform_measures"), {"tolerance_s": tolerance_s})
    return measures


def _baseline_alarms(db: Connection, snapshot: Snapshot, method: str, period: Period) -> list[dict[str, Any]]:
    """A control chart stops at its first alarm, so each record has one at most."""
    alarms = []
    for record in track(
        [record for record in records_in(db, period) if record.channels], f"Running {method}"
    ):
        most = _MOST_VALUES // len(record.channels)
        for stretch, chunks in read_stretches(snapshot, record):
            require(
                stretch.steps < most,
                f"The baselines hold a record in memory, and {record.record_id} has over {_MOST_VALUES:,} values. "
                "Leave it out with --from and --to.",
            )
            whole = joined(chunks, most)
            if whole and (
                alarm := WAVEFORM_BASELINES[method](
                    whole[1], record.layout, stretch.rate_hz / record.frequency_hz
                )
            ):
                detected_us = to_microseconds(record.started_at) + round(whole[0][alarm[0]] * 1e6)
                values = (record.record_id, record.record_id, detected_us, record.feeder.sections[alarm[1]])
                alarms.append(dict(zip(_ALARMS.names, values, strict=True)))
                break
    return alarms
