"""Storing the detector's scores and findings."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from ....udfs.arrays import FloatArray, IntArray
from ....udfs.signature.findings import Finding
from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period, to_microseconds
from ....warehouse.run import Run

METHOD = "signature"
_TIME = pa.timestamp("us", "UTC")


def _fields(texts: str, numbers: str) -> list[tuple[str, pa.DataType]]:
    return [(name, pa.string()) for name in texts.split()] + [
        (name, pa.float64()) for name in numbers.split()
    ]


_CAUSE = pa.struct(_fields("kind branch_id bus_id sensor_id", "probability power"))
_STEP = pa.struct(
    _fields("sensor_id terminal branch_id", "measured_mw predicted_mw measured_mvar predicted_mvar")
)
_FINDINGS = pa.schema(
    [
        *((name, _TIME) for name in ("started_us", "detected_us", "ended_us")),
        *_fields("model_id sensor_id", "score largest_mw"),
        ("position", pa.int32()),
        ("causes", pa.list_(_CAUSE)),
        ("steps", pa.list_(_STEP)),
    ]
)
_SCORES = """
    select ts, $method as method, scores.score, found.sensor_id,
        causes[1].branch_id as branch_id, causes[1].kind as detector, found.score is not null as is_alarm
    from _scores as scores
    left join (from _findings where position = 0) as found on found.detected_us = ts
    order by ts
"""
_CAUSES = (
    "select event_id, generate_subscripts(causes, 1) as rank, unnest(causes, recursive := true) from _found"
)
_LINES = f"""
    select event_id, row_number() over (partition by event_id order by rank) as rank,
        branch_id, probability, power as flow_mw
    from ({_CAUSES}) where branch_id is not null
"""
_TOUCHED = f"""
    select count(*) from events
    where method = '{METHOD}' and (
        detected_at >= $start
        or (ended_at is not null and list_contains($lasting::bigint[], epoch_us(detected_at)))
    )
"""


def store_scores(
    run: Run, ts_us: Sequence[IntArray], scores: Sequence[FloatArray], begun: Collection[Finding]
) -> None:
    score = np.concatenate(scores)
    run.db.register(
        "_scores",
        pa.table(
            {"ts": pa.array(np.concatenate(ts_us), _TIME), "score": pa.array(score, mask=np.isnan(score))}
        ),
    )
    _register(run, begun)
    run.append("tick_scores", _SCORES, {"method": METHOD})


def store_findings(run: Run, findings: Collection[Finding], period: Period) -> None:
    """Replace the events detected in the period, and bring earlier ones that lasted into it up to date."""
    if _is_as_stored(run, findings, period):
        return
    _register(run, findings)
    run.db.execute(
        f"create or replace temp table _found as {model.step('detect/signature_events')}",
        {"period_end": period.end},
    )
    run.db.execute(
        f"create or replace temp table _outdated as select event_id from events"
        f" where method = '{METHOD}' and {period.condition('detected_at')}"
        " union select event_id from _found where len(steps) > 0"
    )
    run.delete("event_steps", "event_id in (from _outdated)")
    for table in ("event_causes", "event_candidates", "events"):
        run.delete(table, "event_id in (from _outdated union select event_id from _found)")
    run.append("events", "select * exclude (causes, steps) from _found order by started_at")
    run.append(
        "event_causes",
        f"select * exclude (power), if(kind = 'reactive_step', null, power) as lost_mw from ({_CAUSES})",
    )
    run.append("event_candidates", _LINES)
    run.append(
        "event_steps",
        "select event_id, started_at, unnest(steps, recursive := true) from _found order by started_at",
    )


def _is_as_stored(run: Run, findings: Collection[Finding], period: Period) -> bool:
    """Whether nothing began or ended in the period, by this run or by an earlier one. So it is in most of `watch`."""
    start_us = to_microseconds(period.start) if period.start else None
    if start_us is None or any(own.ended_us or own.detected_us >= start_us for own in findings):
        return False
    lasting = [own.detected_us for own in findings]
    return not fetch_value(run.db, _TOUCHED, {"start": period.start, "lasting": lasting})


def _register(run: Run, findings: Collection[Finding]) -> None:
    rows = [
        vars(f) | {"causes": list(map(tuple, f.causes)), "steps": list(map(tuple, f.steps))} for f in findings
    ]
    run.db.register("_findings", pa.Table.from_pylist(rows, _FINDINGS))
