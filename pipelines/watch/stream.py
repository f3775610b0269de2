"""Readings as CSV text from a stream, such as standard input."""

import os
import threading
import time
from io import BufferedIOBase
from typing import Any

from ...warehouse import GridhouseError, Warehouse
from ..common.tabular.limits import LONGEST_LINE
from ..nightly.inbox import Inbox
from ..nightly.steps import Steps
from .spool import Spool

_READ_BYTES = 1 << 16
_BATCH_BYTES = 32 << 20  # With this much waiting, reading pauses, and so does the sender.


class Stream:
    """The first line is the header."""

    def __init__(self, house: Warehouse, source: BufferedIOBase, options: dict[str, Any]) -> None:
        inbox = Inbox(house.path / "watch" / "spool", "readings", {"skip_bad_rows": True} | options)
        self._spool = Spool(inbox, "stdin.csv", lambda text: b"\n" in text.strip())
        for left in self._spool.batches():
            os.truncate(left, left.read_bytes().rfind(b"\n") + 1)  # Half a line would be misread.
        self._source, self._header = source, b""
        self._has_ended = self._is_done = False
        self._error: Exception | None = None
        self._read_at = time.monotonic()
        self._quiet_s = 0.0
        threading.Thread(target=self._read, daemon=True).start()

    @property
    def is_done(self) -> bool:
        return self._is_done

    def may_end_mid_tick(self, settle_s: float) -> bool:
        return not self._is_done and self._quiet_s < settle_s

    def load(self, steps: Steps) -> None:
        self._is_done, self._quiet_s = self._has_ended, time.monotonic() - self._read_at
        self._spool.load(steps)
        if self._error:
            raise self._error

    def _read(self) -> None:
        unended = b""
        try:
            while chunk := self._source.read1(_READ_BYTES):
                lines, end, unended = (unended + chunk).rpartition(b"\n")
                self._take(lines + end)
                if len(unended) > LONGEST_LINE:
                    raise GridhouseError(
                        f"A line of the input is over {LONGEST_LINE:,} bytes. Send CSV text."
                    )
            self._take(unended + b"\n" * bool(unended))
        except Exception as error:
            self._error = error
        finally:
            self._has_ended = True

    def _take(self, lines: bytes) -> None:
        self._read_at = time.monotonic()
        if lines and not self._header:
            header, end, lines = lines.lstrip(b"\r\n").partition(b"\n")
            self._header = header + end
        if lines:
            self._spool.write(self, self._header, lines)
        self._spool.wait_for_room(_BATCH_BYTES)
