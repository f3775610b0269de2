"""The connection to one PMU or concentrator, kept up for as long as it is wanted."""

import socket
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

from ..common.c37118.address import Address
from ..common.c37118.frames import LONGEST_FRAME, Command, command_frame
from ..common.c37118.receiver import Paired, Receiver, in_words
from ..common.printing import plural
from ..common.progress import warn

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0  # The wait doubles from the one to the other.
_SILENCE_S = 10.0  # With no data for this long, or for three frames of a slow stream, it is taken for lost.
_UNASKED_SILENCE_S = 90.0  # A device that takes no commands sends its configuration only each minute.
_ASK_AGAIN_S = 2.0  # Between requests for a configuration that has not come.
_TALLY_S = 60.0  # Between reports of bad frames.
_POLL_S = 0.2  # How soon a stop is noticed.
_UDP_BUFFER_BYTES = 8 << 20  # Datagrams that overflow it are lost. The system may grant less.


class _Lost(Exception):
    """The connection has failed, for the reason given."""


class Link:
    """Hands each data frame of the address's stream to `deliver`, with its configuration."""

    def __init__(
        self, address: Address, deliver: Callable[[list[Paired]], None], stop: threading.Event
    ) -> None:
        self.bad_frames: Counter[str] = Counter()  # Of the connections that have ended.
        self._address, self._deliver, self._stop = address, deliver, stop
        self._silence_s = _UNASKED_SILENCE_S if address.transport == "listen" else _SILENCE_S
        self._is_flowing = False
        self._told_bad: Counter[str] = Counter()
        self._tallied_at = time.monotonic()

    def run(self) -> None:
        retry_s, last_reason = _FIRST_RETRY_S, ""
        while not self._stop.is_set():
            receiver, self._is_flowing = Receiver(), False
            try:
                with self._opened() as connection:
                    self._follow(connection, receiver)
            except _Lost as lost:
                if self._is_flowing or str(lost) != last_reason:
                    warn(f"{self._address}: {lost} Trying again, at least every {_LAST_RETRY_S:g} s.")
                last_reason = str(lost)
            retry_s = _FIRST_RETRY_S if self._is_flowing else min(2 * retry_s, _LAST_RETRY_S)
            self._pass_on(receiver.finish())
            self.bad_frames.update(receiver.bad_frames)
            self._tally(self.bad_frames)
            self._stop.wait(retry_s)

    def _opened(self) -> socket.socket:
        address = self._address
        try:
            if address.transport == "tcp":
                return socket.create_connection((address.host, address.port), _SILENCE_S)
            family, kind, _, _, place = socket.getaddrinfo(
                address.host, address.port, type=socket.SOCK_DGRAM
            )[0]
            with socket.socket(family, kind) as connection:
                with suppress(OSError):
                    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER_BYTES)
                (connection.bind if address.transport == "listen" else connection.connect)(place)
                return connection.dup()
        except OSError as error:
            raise _Lost(f"no connection ({error.strerror or error}). Check the host and the port.") from None

    def _follow(self, connection: socket.socket, receiver: Receiver) -> None:
        """Ask for the configuration, start the data, and ask again whenever the configuration is in doubt."""
        connection.settimeout(_POLL_S)
        heard_at, asked_at, requests = time.monotonic(), -_ASK_AGAIN_S, 0
        while not self._stop.is_set():
            now = time.monotonic()
            if not receiver.needs_configuration(self._address.idcode):
                if requests and not self._is_flowing:
                    self._send(connection, Command.START)
                asked_at, requests = -_ASK_AGAIN_S, 0
            elif now - asked_at >= _ASK_AGAIN_S:
                # Every device has CFG-2, except a concentrator whose configuration outgrows one frame.
                self._send(connection, Command.SEND_CFG_3 if requests % 3 == 2 else Command.SEND_CFG_2)
                asked_at, requests = now, requests + 1
            if self._pass_on(receiver.receive(self._read(connection), self._address.transport != "tcp")):
                heard_at = time.monotonic()
            elif now - heard_at > self._silence_s:
                raise _Lost(self._why_silent(receiver))
            if now - self._tallied_at > _TALLY_S:
                self._tally(self.bad_frames + Counter(receiver.bad_frames))
        with suppress(_Lost):
            self._send(connection, Command.STOP)

    def _send(self, connection: socket.socket, command: Command) -> None:
        try:
            if self._address.transport != "listen":
                connection.sendall(command_frame(command, self._address.idcode))
        except OSError as error:
            raise _Lost(f"the connection failed ({error.strerror or error}).") from None

    def _read(self, connection: socket.socket) -> bytes:
        try:
            chunk = connection.recv(LONGEST_FRAME)
        except TimeoutError:
            return b""
        except OSError as error:
            raise _Lost(f"the connection failed ({error.strerror or error}).") from None
        if not chunk and self._address.transport == "tcp":
            raise _Lost("the device closed the connection.")
        return chunk

    def _pass_on(self, paired: list[Paired]) -> bool:
        own = [pair for pair in paired if pair[0].idcode == self._address.idcode]
        if own and not self._is_flowing:
            configuration, self._is_flowing = own[0][0], True
            rate = configuration.data_rate
            self._silence_s = max(self._silence_s, -3 * rate)
            pace = f"{rate} frames a second" if rate > 0 else f"a frame every {-rate} s"
            count = len(configuration.stations)
            warn(f"{self._address}: receiving {plural(count, 'PMU')} at {pace}.")
        if own:
            self._deliver(own)
        return bool(own)

    def _why_silent(self, receiver: Receiver) -> str:
        if receiver.idcodes and self._address.idcode not in receiver.idcodes:
            return f"the device sends IDCODE {receiver.idcodes[0]}. Put that in the address."
        if receiver.needs_configuration(self._address.idcode):
            return "no configuration came. Check the IDCODE, and that the device accepts this machine."
        return f"no data came for {self._silence_s:g} s."

    def _tally(self, bad_frames: Counter[str]) -> None:
        if bad_frames != self._told_bad:
            warn(f"{self._address}: frames left out so far: {in_words(bad_frames)}.")
        self._told_bad, self._tallied_at = bad_frames.copy(), time.monotonic()
