"""Widening a period by a number of ticks, without reading the rest of history."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ...warehouse.connection import fetch_row
from ...warehouse.period import MICROSECOND, Period
from ...warehouse.run import Run


def widened(
    run: Run, table: str, period: Period, before: int = 0, after: int = 0, where: str = "true"
) -> Period:
    """The period, with that many of the table's distinct times added on each side, where they exist."""
    start, end = period.start, period.end
    if start and before:
        start = _nth_tick(run, table, Period(None, start), where, before, backwards=True) or start
    if end and after:
        last = _nth_tick(run, table, Period(end, None), where, after, backwards=False)
        end = last + MICROSECOND if last else end
    return Period(start, end)


def after_readings(run: Run, period: Period, count: int, where: str) -> datetime | None:
    """When each terminal of the period has given that many readings after it. None if one has not yet."""
    if not period.end:
        return None
    terminals = (
        f"select distinct sensor_id, terminal from {run.snapshot.scan('readings', period)} where {where}"
    )
    for stretch in _growing(run, "readings", Period(period.end), backwards=False):
        is_enough, last = fetch_row(
            run.db,
            f"""
            select bool_and(nth is not null), max(nth) from ({terminals}) left join (
                select sensor_id, terminal, min(ts, {count})[{count}] as nth
                from {run.snapshot.scan("readings", stretch)} where {where} group by all
            ) using (sensor_id, terminal)
            """,
        )
        if is_enough:
            return last.astimezone(UTC) + MICROSECOND
    return None


def _nth_tick(run: Run, table: str, side: Period, where: str, count: int, backwards: bool) -> datetime | None:
    found: list[tuple[datetime]] = []
    for stretch in _growing(run, table, side, backwards):
        found = run.db.execute(
            f"select distinct ts from {run.snapshot.scan(table, stretch)} where {where}"
            f" order by ts {'desc' if backwards else ''} limit {count}"
        ).fetchall()
        if len(found) == count:
            break
    return found[-1][0].astimezone(UTC) if found else None


def _growing(run: Run, table: str, side: Period, backwards: bool) -> Iterator[Period]:
    """Ever longer periods from the one bound that `side` has, each over twice as many files as the last."""
    periods = [file.period for file in run.snapshot.files(table, side)]
    edges = sorted({edge for p in periods if (edge := p.start if backwards else p.end)}, reverse=backwards)
    reach = 1
    while reach < 2 * len(edges):
        edge = edges[min(reach, len(edges)) - 1]
        yield Period(edge, side.end) if backwards else Period(side.start, edge)
        reach *= 2
