"""The ticks before a time, from which the noise is learnt."""

from datetime import datetime

import numpy as np

from ....udfs.signature.channels import Ticks, joined
from ....udfs.signature.clock import Clock
from ....warehouse.connection import fetch_value
from ....warehouse.period import Period, from_microseconds, to_microseconds
from ....warehouse.run import Run
from .ticks import read_ticks

_NO_TICKS = Ticks(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty((0, 0)), ())
_LEAST_READ = 64  # Ticks read at a time, so that sparse data do not take a query for each.
_CHANGED_FROM = """
    select min(coalesce(epoch_us(first_at), 0)) from data_changes where kind = 'readings' and run_id > $run_id
"""


class History:
    """It keeps the ticks of the last run, so that the next reads only what has been loaded since."""

    def __init__(self) -> None:
        self._ticks, self._run_id = _NO_TICKS, ""
        self._clock: Clock | None = None

    def keep(self, run: Run, ticks: Ticks, clock: Clock) -> None:
        """They must be all the ticks from the first of them to the last."""
        self._ticks, self._run_id, self._clock = ticks, run.snapshot.last_run_id, clock

    def before(self, run: Run, edge: datetime | None, clock: Clock, count: int) -> Ticks:
        """At least `count` ticks before that edge of a tick, or all that there are."""
        parts = [_NO_TICKS]
        if edge and len((kept := self._unchanged(run, edge, clock, count)).number):
            first, last = (int(number) for number in kept.number[[0, -1]])
            parts = [kept]
            if since := Period(_edge(clock, last + 1), edge):
                parts.append(read_ticks(run, since, clock))
            edge, count = _edge(clock, first), count - sum(len(part.number) for part in parts)
        while edge and count > 0:
            last_us = fetch_value(run.db, f"select max(epoch_us(ts)) from {_latest_files(run, edge)}")
            if last_us is None:
                break
            start = _edge(clock, clock.number(last_us) + 1 - max(count, _LEAST_READ))
            parts.insert(0, read_ticks(run, Period(start, edge), clock))
            edge, count = start, count - len(parts[0].number)
        return joined(parts)

    def _unchanged(self, run: Run, edge: datetime, clock: Clock, count: int) -> Ticks:
        """The kept ticks before the edge that no later load has touched, if they reach near enough to it."""
        if clock != self._clock:
            return _NO_TICKS
        changed_us = fetch_value(run.db, _CHANGED_FROM, {"run_id": self._run_id})
        edge_us = to_microseconds(edge)
        stop = clock.number(edge_us if changed_us is None else min(changed_us, edge_us))
        ticks = self._ticks.rows(slice(int(np.searchsorted(self._ticks.number, stop))))
        return ticks if (ticks.number >= clock.number(edge_us) - count).any() else _NO_TICKS


def _edge(clock: Clock, number: int) -> datetime:
    return from_microseconds(clock.start_us(number))


def _latest_files(run: Run, before: datetime) -> str:
    """A subquery for readings before then that holds the last of them, and opens few files."""
    starts = [
        file.period.start
        for file in run.snapshot.files("readings", Period(None, before))
        if file.period.start
    ]
    return run.snapshot.scan("readings", Period(max(starts, default=None), before))
