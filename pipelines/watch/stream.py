"""Readings from a stream. Lines go to disk as they are read, so a crash loses none that were taken."""

import os
import shutil
import threading
import time
from io import BufferedIOBase
from pathlib import Path
from typing import Any, BinaryIO

from ...warehouse import GridhouseError, Warehouse
from ...warehouse.folder import flush_to_disk
from ..common.tabular.limits import LONGEST_LINE
from ..nightly.inbox import Inbox
from ..nightly.steps import Problem, Steps

_READ_BYTES = 1 << 16
_BATCH_BYTES = 32 << 20  # With this much waiting, reading pauses, and so does the sender.
_NAME = "stdin.csv"  # The same for every batch, since a file's name can name its sensor.


class Stream:
    """The first line is the header. Each batch is a CSV file in a folder of its own."""

    def __init__(self, house: Warehouse, source: BufferedIOBase, options: dict[str, Any]) -> None:
        self._inbox = Inbox(house.path / "watch" / "spool", "readings", {"skip_bad_rows": True} | options)
        self._inbox.folder.mkdir(parents=True, exist_ok=True)
        for left in self._batches():
            os.truncate(left, left.read_bytes().rfind(b"\n") + 1)  # Half a line would be misread.
        self._source, self._room = source, threading.Condition()
        self._header, self._file = b"", None
        self._has_loaded = self._has_ended = self._is_done = False
        self._error: Exception | None = None
        self._read_at = time.monotonic()
        self._quiet_s = 0.0
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def is_done(self) -> bool:
        return self._is_done

    def may_end_mid_tick(self, settle_s: float) -> bool:
        """Whether more rows of the last time loaded may still come."""
        return not self._is_done and self._quiet_s < settle_s

    def load(self, steps: Steps) -> None:
        with self._room:
            self._is_done, self._quiet_s = self._has_ended, time.monotonic() - self._read_at
            if self._file:
                self._file.close()
                self._file = None
            batches = self._batches()
            self._room.notify()
        for batch in batches:
            self._load(steps, batch)
        if self._error:
            raise self._error

    def _load(self, steps: Steps, batch: Path) -> None:
        flush_to_disk(batch)
        before = len(steps.problems)
        if batch.read_bytes().strip().count(b"\n"):
            steps.load(self._inbox, [batch])
        if len(steps.problems) == before:
            self._has_loaded = True
            shutil.rmtree(batch.parent)
            return
        problem = steps.problems.pop()
        if problem.subject != _NAME:  # Not the rows' fault, so they wait for the next start.
            raise GridhouseError(problem.message)
        kept = self._inbox.folder.with_name("refused") / batch.parent.name
        kept.parent.mkdir(exist_ok=True)
        message = (
            f"{problem.message}\nThese rows were not loaded, and are kept in {batch.parent.replace(kept)}."
        )
        if not self._has_loaded:  # It is the form that is wrong, and all that follows would be refused too.
            raise GridhouseError(message)
        steps.problems.append(Problem("ingest", _NAME, message))

    def _batches(self) -> list[Path]:
        return sorted(self._inbox.folder.glob(f"*/{_NAME}"))

    def _read(self) -> None:
        unended = b""
        try:
            while chunk := self._source.read1(_READ_BYTES):
                lines, end, unended = (unended + chunk).rpartition(b"\n")
                self._spool(lines + end)
                if len(unended) > LONGEST_LINE:
                    raise GridhouseError(
                        f"A line of the input is over {LONGEST_LINE:,} bytes. Send CSV text."
                    )
            self._spool(unended + b"\n" * bool(unended))
        except Exception as error:
            self._error = error
        finally:
            with self._room:
                self._has_ended = True

    def _spool(self, lines: bytes) -> None:
        with self._room:
            self._read_at = time.monotonic()
            if lines and not self._header:
                header, end, lines = lines.lstrip(b"\r\n").partition(b"\n")
                self._header = header + end
            if lines:
                self._file = self._file or self._new_batch()
                self._file.write(lines)
                self._file.flush()
            self._room.wait_for(lambda: not self._file or self._file.tell() < _BATCH_BYTES)

    def _new_batch(self) -> BinaryIO:
        folder = self._inbox.folder / str(time.time_ns())
        folder.mkdir()
        file = (folder / _NAME).open("wb")
        file.write(self._header)
        return file
