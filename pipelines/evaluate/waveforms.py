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

_MOST_VALUES = 20_000_000
# With no log to go by, a record that nobody has reviewed is not known to be quiet.
_JUDGED = """
    from records
    where exists (from labels where record_id is not null) or record_id in (select record_id from verdicts)
"""
_ALARMS = pa.schema(
    {"alarm_id": pa.string(), "record_id": pa.string(), "detected_us": pa.int64(), "location": pa.string()}
)


def waveform_methods_run(db: Connection) -> list[str]:
    """A method that ran and found nothing has no events, and is still scored."""
    query = "select distinct job[8:] from runs where job in ('detect cycle', 'detect congo2') and status = 'succeeded'"
    return sorted(row[0] for row in db.execute(query).fetchall())


def waveform_measures(
    db: Connection, snapshot: Snapshot, methods: Sequence[str], period: Period, tolerance_s: float
) -> list[dict[str, Any]]:
    """Each method's event measures over the records that start in the period."""
    db.execute(f"create temp view _records as from ({_JUDGED}) where {period.condition('started_at')}")
    stored = """
        select event_id as alarm_id, record_id, epoch_us(detected_at) as detected_us, location
        from events semi join _records using (record_id) where method = $method
    """
    measures = []
    for method in methods:
        is_baseline = method in WAVEFORM_BASELINES
        alarms = (
            _baseline_alarms(db, snapshot, method, period)
            if is_baseline
            else fetch_records(db, stored, {"method": method})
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
