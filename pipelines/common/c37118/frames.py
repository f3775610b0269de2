"""The envelope that all frames share, and cutting a stream of bytes into frames.

A frame is 0xAA, its kind and version, its size, the stream's IDCODE, the second (SOC), a byte of time
quality, the fraction of the second, a body and a CRC. Numbers are big-endian.
"""

import struct
import time
from binascii import crc_hqx
from enum import IntEnum

HEADER = struct.Struct(">BBHHII")
CRC_BYTES = 2
ENVELOPE_BYTES = HEADER.size + CRC_BYTES
LONGEST_FRAME = 0xFFFF
_SYNC = 0xAA
_CRC_START = 0xFFFF


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG_1 = 2
    CFG_2 = 3
    COMMAND = 4
    CFG_3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    SEND_CFG_2 = 5
    SEND_CFG_3 = 6


# Version 1 is the 2005 standard, and 2 is that of 2011.
_SECOND_BYTES = frozenset(kind << 4 | version for kind in Kind for version in (1, 2))


def kind_of(frame: bytes) -> int:
    return frame[1] >> 4


def idcode_of(frame: bytes) -> int:
    return frame[4] << 8 | frame[5]


def second_of(frame: bytes) -> int:
    return int.from_bytes(frame[6:10])


def body_of(frame: bytes) -> bytes:
    return frame[HEADER.size : -CRC_BYTES]


def build_frame(kind: Kind, idcode: int, body: bytes, second: int = 0, fraction: int = 0) -> bytes:
    """The top byte of `fraction` is the time quality."""
    version = 2 if kind == Kind.CFG_3 else 1  # Devices of either standard accept the older.
    header = HEADER.pack(_SYNC, kind << 4 | version, len(body) + ENVELOPE_BYTES, idcode, second, fraction)
    return _sealed(header + body)


def command_frame(command: Command, idcode: int) -> bytes:
    return build_frame(Kind.COMMAND, idcode, command.to_bytes(2), int(time.time()))


def with_second(frame: bytes, second: int) -> bytes:
    return _sealed(frame[:6] + second.to_bytes(4) + frame[10:-CRC_BYTES])


def _sealed(content: bytes) -> bytes:
    return content + crc_hqx(content, _CRC_START).to_bytes(CRC_BYTES)


class FrameSplitter:
    """Gives the frames whose CRC holds, however the bytes are cut. After damage it finds the next frame."""

    def __init__(self) -> None:
        self.damaged = 0  # Frames. A stretch in which no header survives counts as one.
        self._rest = b""
        self._is_in_step = True
        self._idcodes: set[bytes] = set()

    def split(self, chunk: bytes, is_last: bool = False) -> list[bytes]:
        """With `is_last` no more bytes follow these, so an unfinished frame is a damaged one."""
        data, at, frames = self._rest + chunk, 0, []
        while at < len(data) and (is_last or at + ENVELOPE_BYTES <= len(data)):
            size = self._size_at(data, at)
            if at + size > len(data) and not is_last:
                break
            frame = data[at : at + size]
            # The CRC of a frame, taken over its own CRC too, is zero.
            if size and len(frame) == size and not crc_hqx(frame, _CRC_START):
                self._idcodes.add(frame[4:6])
                self._is_in_step, opening = True, frame[:6]
                while len(frame) == size and frame[:6] == opening and not crc_hqx(frame, _CRC_START):
                    frames.append(frame)  # Most frames are like the one before, and need no other check.
                    at += size
                    frame = data[at : at + size]
            else:
                self.damaged += self._is_in_step or bool(size and self._idcodes)
                self._is_in_step = False
                following = data.find(_SYNC, at + 1)
                at = following if following >= 0 else len(data)
        self._rest = data[at:]
        self._is_in_step |= is_last
        return frames

    def _size_at(self, data: bytes, at: int) -> int:
        """The size that a header there declares, or 0 if there is none."""
        if at + ENVELOPE_BYTES > len(data) or data[at] != _SYNC or data[at + 1] not in _SECOND_BYTES:
            return 0
        # Values can look like a header. Waiting for the frame that they declare would stall a live stream.
        if not self._is_in_step and self._idcodes and data[at + 4 : at + 6] not in self._idcodes:
            return 0
        size = data[at + 2] << 8 | data[at + 3]
        return size if size >= ENVELOPE_BYTES else 0
