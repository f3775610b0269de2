"""Storing oscillations and ringdowns as events, each with its shape."""

from datetime import UTC, datetime, timedelta
from math import pi
from typing import Any

import pyarrow as pa

from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.period import MICROSECOND, Period
from ....warehouse.run import Run
from .evidence import Prelude, mode_shape
from .scan import Swing, Window
from .settings import Settings
from .tracking import LONGEST_PAUSE, LONGEST_RUN, Oscillation, follow, stands_out

_SUSTAINED = "method = 'oscillations' and detector = 'sustained'"
_RINGDOWNS = "method = 'oscillations' and detector = 'ringdown'"
_SWING_SHAPE = (timedelta(seconds=1), timedelta(seconds=11))  # After a ringdown's onset, while it is strong.
_TIME = pa.timestamp("us", "UTC")
_FOUND = pa.schema(
    {
        **dict.fromkeys(("event_id", "detector", "sensor_id", "terminal", "quantity"), pa.string()),
        **dict.fromkeys(("started_at", "detected_at", "ended_at"), _TIME),
        **dict.fromkeys(("oscillation_hz", "damping_ratio", "amplitude", "score"), pa.float64()),
    }
)


def store_ringdowns(run: Run, period: Period, swings: list[Swing], settings: Settings) -> None:
    """Replace those that were detected in the period."""
    doomed = f"{_RINGDOWNS} and {period.condition('detected_at')}"
    _forget_shapes(run, doomed)
    run.delete("events", doomed)
    rows, shapes = {}, []
    for swing in swings:  # Sensors of different rates can each have seen one.
        event_id = _event_id(run, "ringdown", swing.started_at)
        if event_id not in rows:
            span = Period(*(swing.started_at + offset for offset in _SWING_SHAPE))
            shapes += [
                row | {"event_id": event_id} for row in mode_shape(run, span, swing.oscillation_hz, False)
            ]
            own = {"event_id": event_id, "detector": "ringdown", "ended_at": _died_away_at(swing)}
            rows[event_id] = swing._asdict() | own
    _append(run, list(rows.values()), shapes, settings)


def store_oscillations(run: Run, period: Period, settings: Settings) -> None:
    """Redo every oscillation that reaches the period or follows it, from its own first window."""
    since = period.start and period.start - LONGEST_PAUSE
    doomed = f"{_SUSTAINED} and (ended_at is null or {Period(since).condition('ended_at')})"
    stored = run.db.execute(f"select event_id, started_at, detected_at from events where {doomed}").fetchall()
    settled = {row[0]: row[1].astimezone(UTC) for row in stored if period.start and row[2] < period.start}
    first = period.start and min([period.start - LONGEST_RUN, *settled.values()])
    windows = _stored_windows(run, Period(first))
    if not (windows or stored):
        return
    judge = _Judge(run, period.start, settled, {row[2] for row in stored if row[0] in settled})
    found = {_id_of(run, item.confirming): item for item in follow(windows, judge)}
    kept = "".join(f" and event_id <> '{event_id}'" for event_id in settled.keys() & found.keys())
    _forget_shapes(run, doomed + kept)
    run.delete("events", doomed)
    shapes = [
        row | {"event_id": event_id}
        for event_id, item in found.items()
        if event_id not in settled
        for row in mode_shape(run, _span(item.confirming), item.confirming.oscillation_hz, True)
    ]
    latest = max(
        (file.period.end for file in run.snapshot.files("readings") if file.period.end), default=None
    )
    _append(run, [_row(event_id, item, latest) for event_id, item in found.items()], shapes, settings)


class _Judge:
    """Before the period that is being scored, the stored events say which runs counted."""

    def __init__(
        self, run: Run, start: datetime | None, settled: dict[str, datetime], settled_at: set[datetime]
    ) -> None:
        self._run, self._start, self._settled, self._settled_at = run, start, settled, settled_at
        self._preludes: dict[tuple[Window, str, str, str], Prelude] = {}

    def __call__(self, windows: list[Window]) -> datetime | None:
        last = windows[-1]
        if self._start and last.ts < self._start:
            return self._settled.get(_id_of(self._run, last)) if last.ts in self._settled_at else None
        key = (windows[0], last.sensor_id, last.terminal, last.quantity)
        if key not in self._preludes:
            self._preludes = {k: v for k, v in self._preludes.items() if k[0].ts > last.ts - LONGEST_RUN}
            self._preludes[key] = Prelude(self._run, windows[0], last)
        prelude = self._preludes[key]
        return prelude.onset() if stands_out(windows, prelude.earlier_amplitude()) else None


def _stored_windows(run: Run, period: Period) -> list[Window]:
    scan = run.snapshot.scan("oscillation_windows", period)
    query = (
        f"select {', '.join(Window._fields)} from {scan} order by ts, window_s, score desc, oscillation_hz"
    )
    return [Window(ts.astimezone(UTC), *rest) for ts, *rest in run.db.execute(query).fetchall()]


def _span(window: Window) -> Period:
    return Period(window.ts - timedelta(seconds=window.window_s), window.ts)


def _row(event_id: str, item: Oscillation, latest: datetime | None) -> dict[str, Any]:
    """It has ended once a whole window has passed without it."""
    last = item.windows[-1]
    has_ended = latest is not None and latest > last.ts + timedelta(seconds=last.window_s) + MICROSECOND
    return item.peak._asdict() | {
        "event_id": event_id,
        "detector": "sustained",
        "started_at": item.started_at,
        "detected_at": item.confirming.ts,
        "ended_at": last.ts if has_ended else None,
        "oscillation_hz": item.hz,
    }


def _died_away_at(swing: Swing) -> datetime:
    """When the fitted mode is down to a twentieth, which takes three time constants."""
    return swing.started_at + timedelta(
        seconds=round(3 / (swing.damping_ratio * 2 * pi * swing.oscillation_hz), 1)
    )


def _id_of(run: Run, confirming: Window) -> str:
    return _event_id(run, f"{confirming.window_s}|{confirming.oscillation_hz:.2f}", confirming.ts)


def _event_id(run: Run, subject: str, moment: datetime) -> str:
    query = "select event_key('oscillations', $subject, $moment)"
    return fetch_value(run.db, query, {"subject": subject, "moment": moment})


def _forget_shapes(run: Run, events: str) -> None:
    if event_ids := [
        row[0] for row in run.db.execute(f"select event_id from events where {events}").fetchall()
    ]:
        run.delete("oscillation_shapes", "list_contains($ids, event_id)", {"ids": event_ids})


def _append(run: Run, found: list[dict[str, Any]], shapes: list[dict[str, Any]], settings: Settings) -> None:
    if shapes:
        run.append("oscillation_shapes", pa.Table.from_pylist(shapes))
    if found:
        run.db.register("_found", pa.Table.from_pylist(found, _FOUND))
        # Planning this query takes longer than running it, and `append` would plan it twice.
        query = model.step("detect/oscillation_events")
        run.append(
            "events", run.db.sql(query, params={"poor_damping": settings.poor_damping}).to_arrow_table()
        )
