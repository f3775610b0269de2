"""Saving the detector's memory, so that a later run goes on exactly where this one stopped."""

from datetime import UTC, datetime, timedelta

from ....udfs.signature.memory import Memory
from ....warehouse.period import Period, from_microseconds
from ....warehouse.run import Run

# A state is stale once something that bears on its past has been loaded or taken back.
_LATEST_VALID = """
    select ts, run_id from signature_states as state
    where ts < $start and settings = $settings and not exists (
        from data_changes as file
        where file.run_id > state.run_id
            and file.kind in ('grid', 'switching', 'readings')
            and coalesce(file.first_at <= state.ts, file.kind = 'grid')
    )
    order by ts desc limit 1
"""
_SPARE = """
    select ts from {}
    qualify row_number() over (order by ts desc) > 4
        and row_number() over (partition by epoch_us(ts) // 86400000000 order by ts desc) > 1
"""
_TIDIED = timedelta(days=7)
_ROW = "select $ts as ts, $run_id as run_id, $settings as settings, $memory as memory"


def resume(run: Run, start: datetime | None, settings: str) -> tuple[Memory, datetime | None]:
    """The latest memory from before `start`, and the time from which to go on. Without one, the beginning."""
    found = run.db.execute(_LATEST_VALID, {"start": start, "settings": settings}).fetchall() if start else []
    if not found:
        return Memory(), None
    at = Period.spanning(found[0][0].astimezone(UTC), found[0][0])
    stored = run.db.execute(f"select memory from {run.snapshot.scan('signature_states', at)}").fetchall()
    return Memory.from_bytes(stored[0][0]), at.end


def save(run: Run, memory: Memory, ts_us: int, settings: str) -> None:
    """Each day keeps its last state, and the latest day a few more, so that slightly late data cost little."""
    ts = from_microseconds(ts_us)
    recent = Period(ts - _TIDIED, ts)
    spare = run.db.execute(_SPARE.format(run.snapshot.scan("signature_states", recent))).fetchall()
    if spare:
        run.delete(
            "signature_states", "list_contains($spare, ts)", {"spare": [row[0] for row in spare]}, recent
        )
    run.append(
        "signature_states",
        _ROW,
        {"ts": ts, "run_id": run.run_id, "settings": settings, "memory": memory.to_bytes()},
    )
