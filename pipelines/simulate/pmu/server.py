"""Replaying a capture as a live device would send it, over TCP on the loopback address."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Self

from ....warehouse import GridhouseError
from ...common.c37118.configuration import Configuration
from ...common.c37118.frames import Command, FrameSplitter, Kind, body_of, kind_of, second_of, with_second
from ...common.c37118.receiver import Paired, Receiver
from ...common.settings import require

_HOST = "127.0.0.1"
_READ_BYTES = 1 << 16
_POLL_S = 0.2  # How soon a stop is noticed.
_SEND_S = 5.0  # A client that takes nothing for this long is dropped.


class Replay:
    """Serves one client at a time. The capture begins when data are first asked for, with the present time.

    It then runs on whether or not anyone listens, as a grid does.
    """

    def __init__(self, capture: Path, port: int = 0) -> None:
        require(0 <= port <= 0xFFFF, "The port must be 0 to 65,535.")
        frames = _frames(capture)
        first = next(frames, None)
        if not first:
            raise GridhouseError(f"{capture} holds no data frames to serve.")
        self._configuration: Configuration = first[0]
        self._first_second, self._frames = second_of(first[1]), chain([first], frames)
        try:
            self._server = socket.create_server((_HOST, port))
        except OSError as error:
            raise GridhouseError(f"Port {port} cannot be used ({error.strerror}). Choose another.") from None
        self.address = f"c37118://{_HOST}:{self._server.getsockname()[1]}/{self._configuration.idcode}"
        self._client: socket.socket | None = None
        self._commands, self._is_sending = FrameSplitter(), False
        self.started_at: int | None = None  # The capture's first second, in seconds since 1970.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._hang_up()
        self._server.close()

    def run(self, stop: threading.Event | None = None) -> None:
        """Returns when the capture ends, or when `stop` is set."""
        stop = stop or threading.Event()
        while not (self._is_sending or stop.is_set()):
            self._attend(_POLL_S)
        self.started_at = int(time.time()) + 1
        for configuration, frame in self._frames:
            second = second_of(frame) - self._first_second + self.started_at
            due = second + int.from_bytes(frame[11:14]) / configuration.time_base
            while not stop.is_set() and (wait_s := due - time.time()) > 0:
                self._attend(min(wait_s, _POLL_S))
            if stop.is_set():
                return
            if self._is_sending:
                self._send(with_second(frame, second))

    def _attend(self, wait_s: float) -> None:
        """Take a client if there is none, or else obey its commands."""
        if not select.select([self._client or self._server], [], [], wait_s)[0]:
            return
        if not self._client:
            self._client, self._commands = self._server.accept()[0], FrameSplitter()
            self._client.settimeout(_SEND_S)
            return
        received = b""
        with suppress(OSError):
            received = self._client.recv(_READ_BYTES)
        if not received:
            self._hang_up()
        for frame in self._commands.split(received):
            command = int.from_bytes(body_of(frame)[:2]) if kind_of(frame) == Kind.COMMAND else None
            if command in (Command.SEND_CFG_2, Command.SEND_CFG_3):
                self._send(self._configuration.as_sent)
            elif command in (Command.START, Command.STOP):
                self._is_sending = command == Command.START

    def _send(self, frames: bytes) -> None:
        try:
            if self._client:
                self._client.sendall(frames)
        except OSError:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._is_sending = None, False


def _frames(capture: Path) -> Iterator[Paired]:
    receiver = Receiver()
    with capture.open("rb") as file:
        while chunk := file.read(_READ_BYTES):
            yield from receiver.receive(chunk)
    yield from receiver.finish()
