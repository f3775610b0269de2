"""Notifications for `watch`, which has no night to report on, and must not ask a dead server every two seconds."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from ...warehouse import Warehouse, model
from ...warehouse.connection import fetch_records
from ...warehouse.errors import described
from ...warehouse.period import Period
from ...warehouse.snapshot import Snapshot
from ..common.progress import warn
from ..report.reader import Reader, Row
from .job import News, introduce, tell
from .recipients import Recipient

_RETRY_S = 60.0  # After a message could not be sent.
_SILENCE = timedelta(hours=2)  # As in the report.
_SILENCE_CHECK_S = 600.0  # The check reads hours of readings.


class LiveNotifier:
    def __init__(self, house: Warehouse, recipients: Sequence[Recipient]) -> None:
        self._house, self._recipients = house, recipients
        self._failures: dict[str, str] = {}
        self._silent: list[Row] = []
        self._told: object = None  # The state of things when all was last delivered.
        self._retry_at = self._check_at = 0.0
        self._newest: tuple[datetime, float] | None = None  # The latest reading, and when it was first seen.
        self._warnings: set[str] = set()
        self.problem_count = 0
        if recipients:
            introduce(house, recipients, None)

    def note(self, subject: str, failure: str) -> None:
        """A failure is told once a day for each subject, such as a file or a method."""
        if self._recipients:
            self._failures[f"{datetime.now(UTC).date()} watch {subject}"] = failure

    def tell(self) -> None:
        if not self._recipients or time.monotonic() < self._retry_at:
            return
        try:
            warnings, is_done = self._send()
        except Exception as error:  # Watching goes on, whatever becomes of the messages.
            warnings, is_done = {f"No message could be sent. {described(error)}"}, False
        for warning in sorted(warnings - self._warnings):
            warn(warning)
            self.problem_count += 1
        self._warnings = warnings
        if not is_done:
            self._retry_at = time.monotonic() + _RETRY_S

    def _send(self) -> tuple[set[str], bool]:
        snapshot = Snapshot.latest(self._house)
        if time.monotonic() >= self._check_at:
            self._silent, self._check_at = self._silent_sensors(snapshot), time.monotonic() + _SILENCE_CHECK_S
        state = snapshot.versions.get("events"), self._silent
        if state == self._told and not self._failures:
            return set(), True
        deliveries = tell(self._house, self._recipients, News(failures=self._failures, silent=self._silent))
        is_done = all(delivery.subject for delivery in deliveries)
        if is_done:
            self._told, self._failures = state, {}
        return {str(delivery) for delivery in deliveries if delivery.problem}, is_done

    def _silent_sensors(self, snapshot: Snapshot) -> list[Row]:
        """The readings' own clock is used, since they may be a replay. It runs on if they all stop."""
        newest = max(
            (file.period.end for file in snapshot.logged_files("readings") if file.period.end), default=None
        )
        if newest is None:
            return []
        if self._newest is None or self._newest[0] != newest:
            self._newest = newest, time.monotonic()
        now = newest + timedelta(seconds=time.monotonic() - self._newest[1])
        reader, query = Reader(snapshot), model.step("notify/last_heard")
        with reader.db:
            reader.prepare(query, Period(newest - 2 * _SILENCE, newest))
            return [row for row in fetch_records(reader.db, query) if row["last_at"] < now - _SILENCE]
