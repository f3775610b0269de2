"""Saving what is still going on, so that a later run continues exactly where this one stopped."""

import json
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

import pyarrow as pa

from ....udfs.signature.clock import Clock
from ....udfs.signature.state import VERSION, State
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period, from_microseconds
from ....warehouse.run import Run
from .clocks import clock_on

# A state is stale once something that bears on its past has been loaded or taken back.
_VALID = """
    select ts, settings from signature_states as state
    where ts < $start and json_contains(settings, $settings) and not exists (
        from data_changes as file
        where file.run_id > state.run_id
            and file.kind in ('grid', 'switching', 'readings')
            and coalesce(file.first_at <= state.ts, file.kind = 'grid')
    )
    order by ts desc
"""
_SPARE = """
    select ts from {}
    qualify row_number() over (order by ts desc) > 4
        and row_number() over (partition by epoch_us(ts) // 86400000000 order by ts desc) > 1
"""
_TIDIED = timedelta(days=7)  # How far back a run looks for spare states to remove.
_DAY_US = 86_400_000_000


def resume(run: Run, start: datetime | None, settings: Any) -> tuple[State, datetime | None]:
    """The latest usable state from before `start`, and the time from which to go on. Without one, the beginning."""
    wanted = {"start": start, "settings": json.dumps(_key(settings))}
    for ts, stored in run.db.execute(_VALID, wanted).fetchall() if start else []:
        # A day's clock is chosen from its first readings, of which there may be more by now.
        if json.loads(stored)["clock"] == list(clock_on(run, ts)):
            at = Period.spanning(ts.astimezone(UTC), ts)
            memory = fetch_value(run.db, f"select memory from {run.snapshot.scan('signature_states', at)}")
            return State.from_bytes(memory), at.end
    return State(), None


class Checkpoints:
    """Each day keeps its last state, and the latest day a few more, so that slightly late data cost little."""

    def __init__(self, run: Run, settings: Any) -> None:
        self._run, self._settings = run, settings
        self._days: dict[int, dict[str, Any]] = {}

    def note(self, ts_us: int, state: State, clock: Clock) -> None:
        self._days[ts_us // _DAY_US] = {
            "ts": from_microseconds(ts_us),
            "run_id": self._run.run_id,
            "settings": json.dumps(_key(self._settings) | {"clock": clock}),
            "memory": state.to_bytes(),
        }

    def store(self, period: Period) -> None:
        run = self._run
        run.delete("signature_states", period=period)
        rows = [row for row in self._days.values() if not period.start or row["ts"] >= period.start]
        if rows:
            run.append("signature_states", pa.Table.from_pylist(rows))
            recent = Period(rows[-1]["ts"] - _TIDIED, period.end)
            spare = run.db.execute(_SPARE.format(run.snapshot.scan("signature_states", recent))).fetchall()
            if spare:
                run.delete(
                    "signature_states",
                    "list_contains($spare, ts)",
                    {"spare": [ts for (ts,) in spare]},
                    recent,
                )


def _key(settings: Any) -> dict[str, Any]:
    return asdict(settings) | {"version": VERSION}
