"""Pairing each data frame with the configuration that it was sent under."""

from collections import deque
from dataclasses import dataclass, field
from itertools import groupby, repeat
from operator import itemgetter

from .configuration import (
    FIRST_PART,
    LAST_PART,
    ONLY_PART,
    Configuration,
    MalformedConfiguration,
    parse_configuration,
)
from .frames import FrameSplitter, Kind, body_of, idcode_of, kind_of, second_of
from .measurements import CONFIGURATION_CHANGE

Paired = tuple[Configuration, bytes]
_CHANGE_BIT = bytes(byte & CONFIGURATION_CHANGE >> 8 for byte in range(256))
_ANSWER_S = 5  # A device that is asked for its configuration answers well within this.
_BROADCAST_S = 65  # One that takes no commands sends it each minute.
_MOST_HELD = 240 * _BROADCAST_S  # Bounds memory if the device's clock stands still.
_MOST_PARTS = 256  # Of a CFG-3: 16 MB, which describes far more than a data frame can hold.


@dataclass
class _Stream:
    configuration: Configuration | None = None
    change_flags: bytes | None = None  # Each station's, in the last frame since the configuration came.
    held: deque[bytes] = field(default_factory=deque)
    parts: list[bytes] = field(default_factory=list)

    def fits(self, frame: bytes) -> bool:
        return self.configuration is not None and len(frame) == self.configuration.frame_bytes

    def doubts(self, frames: list[bytes]) -> bool:
        """Whether these frames, of one size, may have another layout. If not, their flags are noted.

        The 2005 standard raises a station's flag at a change, and that of 2011 lowers it then.
        """
        if not self.configuration or not self.fits(frames[0]):
            return True
        stats = set(map(itemgetter(*self.configuration.block_starts, 0), frames))  # With 0, always a tuple.
        flags = {bytes(stat).translate(_CHANGE_BIT) for stat in stats} | ({self.change_flags} - {None})
        if len(flags) == 1:
            (self.change_flags,) = flags
        return len(flags) > 1

    @property
    def has_waited_enough(self) -> bool:
        waited_s = abs(second_of(self.held[-1]) - second_of(self.held[0]))
        return (
            waited_s > (_ANSWER_S if self.fits(self.held[0]) else _BROADCAST_S) or len(self.held) > _MOST_HELD
        )


class Receiver:
    """Takes the bytes of a connection or a capture, which may interleave several streams.

    Frames whose layout is in doubt are held until the next configuration comes. If none does, the old one
    is used for those that fit it.
    """

    def __init__(self) -> None:
        self.malformed = 0  # Configurations.
        self.unexplained = 0  # Data frames that fit no configuration.
        self._splitter = FrameSplitter()
        self._streams: dict[int, _Stream] = {}

    @property
    def bad_frames(self) -> dict[str, int]:
        """How many have been left out, by the reason."""
        counts = {
            "damaged or cut short": self._splitter.damaged,
            "with no matching configuration": self.unexplained,
            "with a malformed configuration": self.malformed,
        }
        return {reason: count for reason, count in counts.items() if count}

    @property
    def idcodes(self) -> list[int]:
        return sorted(self._streams)

    def needs_configuration(self, idcode: int) -> bool:
        stream = self._streams.get(idcode)
        return not (stream and stream.configuration and not stream.held)

    def receive(self, chunk: bytes, ends_frame: bool = False) -> list[Paired]:
        """`ends_frame` says that no frame goes on beyond this chunk, as with a datagram."""
        paired: list[Paired] = []
        for opening, alike in groupby(self._splitter.split(chunk, ends_frame), itemgetter(slice(6))):
            kind, frames = kind_of(opening), list(alike)
            stream = self._streams.setdefault(idcode_of(opening), _Stream())
            if kind == Kind.DATA and stream.configuration and not stream.held and not stream.doubts(frames):
                paired += zip(repeat(stream.configuration), frames)
            elif kind == Kind.DATA:
                for frame in frames:
                    self._take_data(stream, frame, paired)
            elif kind in (Kind.CFG_2, Kind.CFG_3):  # CFG-1 says what a device could send, not what it does.
                for frame in frames:
                    self._take_configuration(stream, frame, paired)
        return paired

    def finish(self) -> list[Paired]:
        """What is still held when the input ends."""
        paired = self.receive(b"", ends_frame=True)
        for stream in self._streams.values():
            self._release(stream, paired)
        return paired

    def _take_data(self, stream: _Stream, frame: bytes, paired: list[Paired]) -> None:
        if not (stream.doubts([frame]) or stream.held) and stream.configuration:
            paired.append((stream.configuration, frame))
            return
        stream.change_flags = None  # The next frame's flags are the ones to compare with.
        stream.held.append(frame)
        if stream.has_waited_enough:
            self._release(stream, paired, None if stream.fits(stream.held[0]) else 1)

    def _take_configuration(self, stream: _Stream, frame: bytes, paired: list[Paired]) -> None:
        try:
            body = body_of(frame) if kind_of(frame) == Kind.CFG_2 else _joined(stream.parts, body_of(frame))
            if body is None:
                return
            stream.configuration = parse_configuration(kind_of(frame), idcode_of(frame), body)
        except MalformedConfiguration:
            self.malformed += 1
            stream.configuration = None  # The old one may no longer hold.
            return
        stream.change_flags = None
        self._release(stream, paired)

    def _release(self, stream: _Stream, paired: list[Paired], count: int | None = None) -> None:
        for _ in range(count or len(stream.held)):
            frame = stream.held.popleft()
            if stream.configuration and stream.fits(frame):
                paired.append((stream.configuration, frame))
            else:
                self.unexplained += 1


def _joined(parts: list[bytes], body: bytes) -> bytes | None:
    """Add a frame of a CFG-3 to its `parts`. The whole body once this was the last, and None until then."""
    number = int.from_bytes(body[:2])
    if number in (ONLY_PART, FIRST_PART):
        parts.clear()
    elif number not in (len(parts) + 1, LAST_PART) or len(parts) >= _MOST_PARTS:
        raise MalformedConfiguration
    parts.append(body[2:])
    return b"".join(parts) if number in (ONLY_PART, LAST_PART) else None


def in_words(bad_frames: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in bad_frames.items())
