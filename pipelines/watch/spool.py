"""Live data go to disk as they come and are loaded from there, so a crash loses none that were taken."""

import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from ...warehouse import GridhouseError
from ...warehouse.folder import flush_to_disk
from ..common.progress import warn, warnings_to
from ..nightly.inbox import Inbox
from ..nightly.steps import Problem, Steps

_REMINDER_S = 3600  # A warning that holds for every batch is given again this often.


class Spool:
    """Other threads write batches, and the watcher's thread loads them. Each batch is a file in a folder of its own.

    The file's `name` is the same for every batch, since it can name a sensor.
    """

    def __init__(self, inbox: Inbox, name: str, has_rows: Callable[[bytes], object]) -> None:
        self._inbox, self._name, self._has_rows = inbox, name, has_rows
        self._file: BinaryIO | None = None
        self._headers: dict[object, bytes] = {}  # Each writer's last one in the open batch.
        self._room = threading.Condition()
        self._has_loaded = False
        self._warnings: set[str] = set()
        self._reminded_at = time.monotonic()
        inbox.folder.mkdir(parents=True, exist_ok=True)

    def batches(self) -> list[Path]:
        return sorted(self._inbox.folder.glob(f"*/{self._name}"))

    def write(self, writer: object, header: bytes, content: bytes) -> None:
        """The header goes first, unless it is the last that this writer put in the batch."""
        with self._room:
            if not self._file:
                folder = self._inbox.folder / str(time.time_ns())
                folder.mkdir()
                self._file, self._headers = (folder / self._name).open("wb"), {}
            self._file.write(content if self._headers.get(writer) == header else header + content)
            self._file.flush()
            self._headers[writer] = header

    def wait_for_room(self, most_bytes: int) -> None:
        with self._room:
            self._room.wait_for(lambda: not self._file or self._file.tell() < most_bytes)

    def end_batch(self) -> list[Path]:
        """The batches that wait to be loaded."""
        with self._room:
            if self._file:
                self._file.close()
                self._file = None
            self._room.notify_all()
            return self.batches()

    def load(self, steps: Steps) -> None:
        if time.monotonic() - self._reminded_at > _REMINDER_S:
            self._warnings, self._reminded_at = set(), time.monotonic()
        given: list[str] = []
        with warnings_to(given.append):
            for batch in self.end_batch():
                self._load(steps, batch)
        for warning in given:
            if warning not in self._warnings:
                self._warnings.add(warning)
                warn(warning)

    def _load(self, steps: Steps, batch: Path) -> None:
        flush_to_disk(batch)
        before = len(steps.problems)
        if self._has_rows(batch.read_bytes()):
            steps.load(self._inbox, [batch])
        if len(steps.problems) == before:
            self._has_loaded = True
            shutil.rmtree(batch.parent)
            return
        problem = steps.problems.pop()
        if problem.subject != self._name:  # Not the rows' fault, so they wait for the next start.
            raise GridhouseError(problem.message)
        kept = self._inbox.folder.with_name("refused") / batch.parent.name
        kept.parent.mkdir(exist_ok=True)
        message = (
            f"{problem.message}\nThese rows were not loaded, and are kept in {batch.parent.replace(kept)}."
        )
        if not self._has_loaded:  # It is the form that is wrong, and all that follows would be refused too.
            raise GridhouseError(message)
        steps.problems.append(Problem("ingest", self._name, message))
