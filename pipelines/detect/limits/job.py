"""Sags, swells, interruptions, and excursions of frequency and ROCOF. The rules are in sql/steps/detect."""

from datetime import UTC, datetime
from itertools import pairwise

from ....warehouse import model
from ....warehouse.connection import fetch_value
from ....warehouse.delta import DataFile
from ....warehouse.period import Period
from ....warehouse.run import Run
from ....warehouse.slices import time_slices
from ...common.progress import track
from ...common.settings import require
from ...common.workers import on_workers, shared_out
from . import frequency
from .history import LONGEST_PAUSE, REFERENCE_SPAN, look_at_minutes, look_before
from .settings import Settings
from .steps import keep, look_at

_SLICE_ROWS = 2_000_000
_OWN = "method = 'limits'"
_EXCURSIONS = f"{_OWN} and not ({frequency.OWN})"
# The tables that each slice adds to, and the steps that give their rows.
_STEPS = {
    "tick_scores": "detect/limit_tick_scores",
    "limit_excursions": "detect/limit_excursions",
    "grid_frequency": "detect/grid_frequency",
}
_WITHOUT_NOMINAL = """
    select min(sensor_id) from _readings left join (select bus_id, base_kv from buses) using (bus_id)
    where v_kv is not null and v_pu is null and coalesce(base_kv, 0) = 0
"""


def detect(run: Run, period: Period, settings: Settings) -> None:
    period = Period(period.start and _whole_second(period.start), period.end)
    chunks = shared_out(_slices(run, period), run.scheduler)
    tasks = [(Period(chunk[0].start, chunk[-1].end), settings) for chunk in chunks]
    staged = [files for slices in on_workers(run, _stage_checks, tasks, run.scheduler) for files in slices]
    for table in _STEPS:
        run.delete(table, _OWN if table == "tick_scores" else "true", period=period)
        run.adopt(table, *(files[table] for files in staged))
    _merge_events(run, period)
    frequency.store_frequency_steps(run, period, settings)


def reach(_run: Run, period: Period, _settings: Settings) -> Period:
    return Period(period.start, period.end and period.end + REFERENCE_SPAN + LONGEST_PAUSE)


def _whole_second(moment: datetime) -> datetime:
    return moment.replace(microsecond=0)


def _slices(run: Run, period: Period) -> list[Period]:
    """They begin on whole seconds, so that no row of `grid_frequency` is split."""
    slices = time_slices(run.db, run.snapshot.files("readings", period), period, _SLICE_ROWS)
    cuts = sorted({_whole_second(part.start) for part in slices[1:] if part.start} - {period.start})
    return [Period(*ends) for ends in pairwise([period.start, *cuts, period.end])] if slices else []


def _stage_checks(run: Run, period: Period, settings: Settings) -> list[dict[str, DataFile]]:
    """Each slice's rows, by table."""
    if settings.reference == "nominal" and not settings.nominal_kv:
        look_at(run, "_readings", run.snapshot.scan("readings", period))
        sensor = fetch_value(run.db, _WITHOUT_NOMINAL)
        require(
            not sensor,
            f"The nominal voltage of sensor {sensor} is unknown. Give it with --set nominal_kv=KV.",
        )
    look_at_minutes(run, period)
    keep(run, "_all_references", model.step("detect/voltage_references"), settings)
    if period.start:
        look_before(run, period.start)
        _keep_ticks(run, settings, False)
    staged = []
    for number, part in enumerate(track(_slices(run, period), "Checking limits")):
        look_at(run, "_readings", run.snapshot.scan("readings", part))
        _keep_ticks(run, settings, bool(number or period.start))
        keep(run, "_scores", model.step("detect/limit_scores"), settings)
        new = f"where {part.condition()} order by ts"
        staged.append(
            {table: run.stage(table, f"from ({model.step(step)}) {new}") for table, step in _STEPS.items()}
        )
    return staged


def _merge_events(run: Run, period: Period) -> None:
    """Redo every event that reaches the period, from its own start."""
    since = period.start and period.start - LONGEST_PAUSE
    reaches = f"(ended_at is null or {Period(since).condition('ended_at')})"
    earliest = fetch_value(run.db, f"select min(started_at) from events where {_EXCURSIONS} and {reaches}")
    if since:
        since = min(since, earliest.astimezone(UTC) if earliest else since) - LONGEST_PAUSE
    look_at(run, "_excursions", run.snapshot.scan("limit_excursions", Period(since)))
    run.delete("events", f"{_EXCURSIONS} and {reaches}")
    run.append("events", f"from ({model.step('detect/limit_events')}) where {reaches}")


def _keep_ticks(run: Run, settings: Settings, follows: bool) -> None:
    """Make `_ticks` those of `_readings`, and if they follow others, the last of those too."""
    minutes = "select unnest([min(epoch_us(ts)), max(epoch_us(ts))]) // 60000000 as minute from _readings"
    keep(run, "_ends", minutes, settings)
    within = "minute between (select min(minute) from _ends) and (select max(minute) from _ends)"
    keep(run, "_references", f"from _all_references where {within}", settings)
    recent = f"union all ({model.step('detect/limit_recent_ticks')})" if follows else ""
    keep(run, "_ticks", f"({model.step('detect/limit_ticks')}) {recent}", settings)
