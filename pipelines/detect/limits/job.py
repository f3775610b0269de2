"""Sags, swells, interruptions, and excursions of frequency and ROCOF. The rules are in sql/steps/detect."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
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
from .history import LONGEST_PAUSE, REFERENCE_SPAN, keep_last_readings, look_at_minutes
from .settings import Settings
from .steps import keep, look_at, parameters_of

_SLICE_ROWS = 4_000_000  # Readings that are scored at a time, which bounds memory.
_OWN = "method = 'limits'"
_EXCURSIONS = f"{_OWN} and not ({frequency.OWN})"
_WITHOUT_NOMINAL = """
    select min(sensor_id) from _readings left join (select bus_id, base_kv from buses) using (bus_id)
    where v_kv is not null and v_pu is null and coalesce(base_kv, 0) = 0
"""


def detect(run: Run, period: Period, settings: Settings) -> None:
    period = Period(period.start and _whole_second(period.start), period.end)
    chunks = shared_out(_slices(run, period), run.scheduler)
    tasks = [(chunk, settings) for chunk in chunks]
    staged = [files for slices in on_workers(run, _stage_checks, tasks, run.scheduler) for files in slices]
    for table in ("tick_scores", "limit_excursions", "grid_frequency"):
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


def _stage_checks(run: Run, slices: Sequence[Period], settings: Settings) -> list[dict[str, DataFile]]:
    """Each slice's rows, by table."""
    period = Period(slices[0].start, slices[-1].end)
    if settings.reference == "nominal" and not settings.nominal_kv:
        look_at(run, "_readings", run.snapshot.scan("readings", period))
        sensor = fetch_value(run.db, _WITHOUT_NOMINAL)
        require(
            not sensor,
            f"The nominal voltage of sensor {sensor} is unknown. Give it with --set nominal_kv=KV.",
        )
    look_at_minutes(run, period)
    keep(run, "_all_references", model.step("detect/voltage_references"), settings)
    return [_stage_slice(run, part, settings) for part in track(slices, "Checking limits")]


def _stage_slice(run: Run, part: Period, settings: Settings) -> dict[str, DataFile]:
    """The rules smooth and compare each sensor's readings, which is slow. So they see only the suspects."""

    def over_shares(*steps: str) -> str:
        """The steps' rows, one after another, from one pass over the readings."""
        each = " union all by name ".join(f"from ({model.step(step)})" for step in steps)
        return f"with _shares as ({model.step('detect/limit_shares')}) {each}"

    def staged(table: str, rows: str) -> DataFile:
        query = f"from ({rows}) where {part.condition()} order by ts"
        return run.stage(table, query, parameters_of(query, settings))

    minutes = Period(part.start and part.start - LONGEST_PAUSE - timedelta(minutes=1), part.end)
    keep(
        run,
        "_references",
        f"from _all_references where {minutes.condition('to_timestamp(60 * minute)')}",
        settings,
    )
    own = run.snapshot.scan("readings", part)
    look_at(run, "_readings", own)
    keep(run, "_summaries", over_shares("detect/limit_seconds", "detect/limit_nearness"), settings)
    look_at(run, "_seconds", "_summaries where second is not null")
    look_at(run, "_nearness", "_summaries where second is null")
    both = own
    if part.start:
        keep_last_readings(run, part.start)
        look_at(run, "_readings", "_last_readings")
        seconds = over_shares("detect/limit_seconds")
        run.db.execute(f"insert into _summaries by name {seconds}", parameters_of(seconds, settings))
        both = f"(from {own} union all from _last_readings)"
    keep(run, "_suspects", model.step("detect/limit_suspects"), settings)
    has_suspects = fetch_value(run.db, "select count(*) > 0 from _suspects")
    look_at(run, "_readings", f"{both} semi join _suspects using (sensor_id) where {has_suspects}")
    keep(run, "_ticks", over_shares("detect/limit_ticks"), settings)
    keep(run, "_scores", model.step("detect/limit_scores"), settings)
    return {
        "tick_scores": staged("tick_scores", model.step("detect/limit_tick_scores")),
        "limit_excursions": staged("limit_excursions", model.step("detect/limit_excursions")),
        "grid_frequency": staged("grid_frequency", model.step("detect/grid_frequency")),
    }


def _merge_events(run: Run, period: Period) -> None:
    """Redo every event that reaches the period, from its own start."""
    since = period.start and period.start - LONGEST_PAUSE
    reaches = f"(ended_at is null or {Period(since).condition('ended_at')})"
    earliest = fetch_value(run.db, f"select min(started_at) from events where {_EXCURSIONS} and {reaches}")
    if since:
        since = min(since, earliest.astimezone(UTC) if earliest else since) - LONGEST_PAUSE
    look_at(run, "_excursions", run.snapshot.scan("limit_excursions", Period(since)))
    run.delete("events", f"{_EXCURSIONS} and {reaches}")
    if run.snapshot.files("limit_excursions", Period(since)):
        run.append("events", f"from ({model.step('detect/limit_events')}) where {reaches}")
