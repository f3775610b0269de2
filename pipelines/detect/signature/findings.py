"""Storing the detector's ticks and findings."""

from collections.abc import Collection, Sequence
from dataclasses import asdict

import pyarrow as pa

from ....udfs.signature.memory import Finding
from ....udfs.signature.tracker import Tick
from ....warehouse import model
from ....warehouse.period import Period
from ....warehouse.run import Run

METHOD = "signature"
_TIME = pa.timestamp("us", "UTC")
_CANDIDATE = pa.struct([("branch_id", pa.string()), ("probability", pa.float64()), ("flow_mw", pa.float64())])
_FINDINGS = pa.schema(
    [
        *((name, _TIME) for name in ("started_us", "detected_us", "ended_us")),
        *((name, pa.string()) for name in ("kind", "sensor_id")),
        *((name, pa.float64()) for name in ("score", "probability")),
        ("candidates", pa.list_(_CANDIDATE)),
    ]
)
_TICKS = pa.schema(
    [
        ("ts", _TIME),
        *((name, pa.string()) for name in ("method", "sensor_id", "branch_id", "detector")),
        ("score", pa.float64()),
        ("is_alarm", pa.bool_()),
    ]
)


def store_ticks(run: Run, ticks: Sequence[Tick]) -> None:
    rows = []
    for tick in ticks:
        row = {"ts": tick.ts_us, "method": METHOD, "score": None if tick.score != tick.score else tick.score}
        raised = [finding for finding in tick.findings if finding.detected_us == tick.ts_us]
        if raised:
            line = raised[0].candidates[0][0] if raised[0].candidates else None
            row |= {"sensor_id": raised[0].sensor_id, "branch_id": line, "detector": raised[0].kind}
        rows.append(row | {"is_alarm": bool(raised)})
    run.append("tick_scores", pa.Table.from_pylist(rows, _TICKS))


def store_findings(run: Run, findings: Collection[Finding], period: Period) -> None:
    """Replace the events detected in the period, and bring earlier ones that lasted into it up to date."""
    rows = [asdict(finding) | {"candidates": list(map(tuple, finding.candidates))} for finding in findings]
    run.db.register("_findings", pa.Table.from_pylist(rows, _FINDINGS))
    run.db.execute(
        f"create or replace temp table _found as {model.step('detect/signature_events')}",
        {"period_end": period.end},
    )
    run.db.execute(
        "create or replace temp table _outdated as select event_id from events"
        f" where method = '{METHOD}' and ({period.condition('detected_at')} "
        " or event_id in (select event_id from _found))"
    )
    for table in ("event_candidates", "events"):
        run.delete(table, "event_id in (from _outdated)")
    run.append("events", "select * exclude (candidates) from _found order by started_at")
    run.append(
        "event_candidates",
        "select event_id, generate_subscripts(candidates, 1) as rank,"
        " unnest(candidates, recursive := true) from _found",
    )
