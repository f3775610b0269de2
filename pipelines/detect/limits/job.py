"""Sags, swells, interruptions, and excursions of frequency and ROCOF. The rules are in sql/steps."""

import re
from dataclasses import asdict, dataclass
from datetime import UTC
from typing import Any, Literal

from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.delta import DataFile
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.slices import time_slices
from ...common.progress import track
from ...common.settings import require
from ...common.workers import on_workers, shared_out
from .history import LONGEST_PAUSE, RECENT_TICKS, REFERENCE_SPAN, look_at, look_at_minutes, look_before

_SLICE_ROWS = 2_000_000
_OWN = "method = 'limits'"

_TICK_SCORES = """
    select ts, 'limits' as method, score, sensor_id, rule as detector, score > 1 as is_alarm
    from (
        select ts, unnest(max({score: score, sensor_id: sensor_id, rule: rule}))
        from _scores where value <> 0 or rule <> 'interruption' group by ts
    )
"""
_WITHOUT_NOMINAL = """
    select min(sensor_id) from _readings left join (select bus_id, base_kv from buses) using (bus_id)
    where v_kv is not null and v_pu is null and coalesce(base_kv, 0) = 0
"""


@dataclass(frozen=True)
class Settings:
    reference: Literal["trailing", "nominal"] = "trailing"  # What voltages are judged against.
    nominal_kv: float | None = None  # Line to line. Implies `nominal`, and overrules the grid model's.
    nominal_hz: float | None = None  # Defaults to the nearer of 50 and 60.
    sag_pu: float = 0.9
    swell_pu: float = 1.1
    interruption_pu: float = 0.1
    frequency_hz: float = 0.2  # From the nominal.
    rocof_hz_per_s: float = 0.5

    def __post_init__(self) -> None:
        require(
            0 < self.interruption_pu < self.sag_pu < 1 < self.swell_pu < 3,
            "The limits must rise: 0, interruption_pu, sag_pu, 1, swell_pu, 3.",
        )
        sizes = (self.frequency_hz, self.rocof_hz_per_s, self.nominal_kv, self.nominal_hz)
        require(all(size is None or size > 0 for size in sizes), "Limits and nominal values must be above 0.")


def detect(run: Run, period: Period, settings: Settings) -> None:
    slices = time_slices(run.db, run.snapshot.files("readings", period), period, _SLICE_ROWS)
    tasks = [(Period(chunk[0].start, chunk[-1].end), settings) for chunk in shared_out(slices, run.scheduler)]
    staged = [pair for pairs in on_workers(run, _stage_checks, tasks, run.scheduler) for pair in pairs]
    run.delete("tick_scores", _OWN, period=period)
    run.delete("limit_excursions", period=period)
    run.adopt("tick_scores", *(scores for scores, _ in staged))
    run.adopt("limit_excursions", *(excursions for _, excursions in staged))
    _merge_events(run, period)


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    return Period(period.start, period.end and period.end + REFERENCE_SPAN + LONGEST_PAUSE)


def _stage_checks(run: Run, period: Period, settings: Settings) -> list[tuple[DataFile, DataFile]]:
    """Each slice's rows of `tick_scores` and of `limit_excursions`."""
    given = asdict(settings) | {"nominal": settings.reference == "nominal" or bool(settings.nominal_kv)}
    if given["nominal"] and not settings.nominal_kv:
        look_at(run, run.snapshot.scan("readings", period))
        sensor = fetch_value(run.db, _WITHOUT_NOMINAL)
        require(
            not sensor,
            f"The nominal voltage of sensor {sensor} is unknown. Give it with --set nominal_kv=KV.",
        )
    look_at_minutes(run, period)
    _keep(run, "_all_references", model.step("detect/voltage_references"), given)
    if period.start:
        look_before(run, period.start)
        _keep_ticks(run, given, False)
    slices = time_slices(run.db, run.snapshot.files("readings", period), period, _SLICE_ROWS)
    staged = []
    for number, part in enumerate(track(slices, "Checking limits")):
        look_at(run, run.snapshot.scan("readings", part))
        _keep_ticks(run, given, bool(number or period.start))
        _keep(run, "_scores", model.step("detect/limit_scores"), given)
        new = f"where {part.condition()} order by ts"
        scores = run.stage("tick_scores", f"from ({_TICK_SCORES}) {new}")
        staged.append(
            (scores, run.stage("limit_excursions", f"from ({model.step('detect/limit_excursions')}) {new}"))
        )
    return staged


def _merge_events(run: Run, period: Period) -> None:
    """Redo every event that reaches the period, from its own start."""
    since = period.start and period.start - LONGEST_PAUSE
    reaches = f"(ended_at is null or {Period(since).condition('ended_at')})"
    earliest = fetch_value(run.db, f"select min(started_at) from events where {_OWN} and {reaches}")
    if since:
        since = min(since - LONGEST_PAUSE, earliest.astimezone(UTC) if earliest else since)
    run.db.execute(
        f"create or replace temp view _excursions as from {run.snapshot.scan('limit_excursions', Period(since))}"
    )
    run.delete("events", f"{_OWN} and {reaches}")
    run.append("events", f"from ({model.step('detect/limit_events')}) where {reaches}")


def _keep_ticks(run: Run, given: dict[str, Any], follows: bool) -> None:
    """Make `_ticks` those of `_readings`, and if they follow others, the last of those too."""
    minutes = "select unnest([min(epoch_us(ts)), max(epoch_us(ts))]) // 60000000 as minute from _readings"
    _keep(run, "_ends", minutes, given)
    within = "minute between (select min(minute) from _ends) and (select max(minute) from _ends)"
    _keep(run, "_references", f"from _all_references where {within}", given)
    _keep(
        run,
        "_ticks",
        f"({model.step('detect/limit_ticks')}) {f'union all ({RECENT_TICKS})' * follows}",
        given,
    )


def _keep(run: Run, name: str, query: str, given: dict[str, Any]) -> None:
    parameters = {key: given[key] for key in re.findall(r"\$(\w+)", query)}
    run.db.execute(f"create or replace temp table {name} as {query}", parameters)
