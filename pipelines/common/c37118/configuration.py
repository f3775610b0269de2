"""Configuration frames, which say how a stream's data frames are laid out."""

import math
import struct
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

from .frames import CRC_BYTES, ENVELOPE_BYTES, HEADER, LONGEST_FRAME, Kind, build_frame

ONLY_PART, FIRST_PART, LAST_PART = 0, 1, 0xFFFF  # CONT_IDX, which numbers the frames of a long CFG-3.
_POLAR, _FLOAT_PHASORS, _FLOAT_ANALOGS, _FLOAT_FREQUENCY = 1, 2, 4, 8  # The bits of FORMAT.
_COMPONENTS = {0: "0", 1: "+", 2: "-", 4: "A", 5: "B", 6: "C"}
_CURRENT = 8  # In CFG-3's byte for a phasor's type. The bits below it are the component.
_NAME_BYTES = 16
_PHUNIT_STEP = 1e-5  # Volts or amperes.
_LOW_24_BITS = 0xFFFFFF


class MalformedConfiguration(ValueError):
    """The frame's CRC holds, but its content is not as the standard lays down."""


@dataclass(frozen=True)
class Phasor:
    name: str
    is_current: bool
    scale: float = 1.0  # Volts or amperes for each unit sent.
    angle_offset_rad: float = 0.0  # To be subtracted.
    component: str = ""  # A, B or C, or the sequence +, - or 0. Only CFG-3 says.


@dataclass(frozen=True)
class Station:
    """One PMU's block in each data frame."""

    name: str
    idcode: int
    phasors: tuple[Phasor, ...]
    nominal_hz: int = 60
    is_polar: bool = True
    has_float_phasors: bool = True
    has_float_frequency: bool = True
    has_float_analogs: bool = True
    analog_count: int = 0
    digital_words: int = 0

    @property
    def phasor_bytes(self) -> int:
        return 8 if self.has_float_phasors else 4

    @property
    def block_bytes(self) -> int:
        """STAT, the phasors, frequency and its rate of change, then analog and digital values."""
        frequency = 8 if self.has_float_frequency else 4
        analogs = self.analog_count * (4 if self.has_float_analogs else 2)
        return 2 + len(self.phasors) * self.phasor_bytes + frequency + analogs + 2 * self.digital_words


@dataclass(frozen=True)
class Configuration:
    idcode: int
    stations: tuple[Station, ...]
    data_rate: int  # Frames a second, or if negative, seconds a frame.
    time_base: int = 1_000_000  # The parts of a second in which times are given.
    as_sent: bytes = field(default=b"", compare=False, repr=False)

    @cached_property
    def block_starts(self) -> list[int]:
        """Where each station's block begins in a data frame."""
        return list(accumulate((s.block_bytes for s in self.stations[:-1]), initial=HEADER.size))

    @cached_property
    def frame_bytes(self) -> int:
        return self.block_starts[-1] + self.stations[-1].block_bytes + CRC_BYTES


@lru_cache(maxsize=256)  # Each batch of a live stream repeats its configuration.
def parse_configuration(kind: int, idcode: int, body: bytes) -> Configuration:
    """From the body of a CFG-2, or the joined bodies of a CFG-3 without their CONT_IDX."""
    reader = _Reader(body)
    time_base, count = reader.numbers("IH")
    stations = tuple(_station(reader, kind == Kind.CFG_3) for _ in range(count))
    (data_rate,) = reader.numbers("h")
    if not (stations and time_base & _LOW_24_BITS and reader.is_at_end):
        raise MalformedConfiguration
    return Configuration(idcode, stations, data_rate, time_base & _LOW_24_BITS, _framed(kind, idcode, body))


def configuration_frames(configuration: Configuration, kind: Kind) -> bytes:
    """A CFG-2 frame, or the frames of a CFG-3. Analog and digital channels get no names."""
    body = b"".join(
        [
            struct.pack(">IH", configuration.time_base, len(configuration.stations)),
            *(_station_bytes(station, kind == Kind.CFG_3) for station in configuration.stations),
            struct.pack(">h", configuration.data_rate),
        ]
    )
    return _framed(kind, configuration.idcode, body)


def _framed(kind: int, idcode: int, body: bytes) -> bytes:
    if kind == Kind.CFG_2:
        return build_frame(Kind.CFG_2, idcode, body)
    room = LONGEST_FRAME - ENVELOPE_BYTES - 2
    parts = [body[first : first + room] for first in range(0, len(body), room)]
    numbers = [*range(FIRST_PART, len(parts)), LAST_PART] if len(parts) > 1 else [ONLY_PART]
    return b"".join(
        build_frame(Kind.CFG_3, idcode, number.to_bytes(2) + part)
        for number, part in zip(numbers, parts, strict=True)
    )


class _Reader:
    def __init__(self, body: bytes) -> None:
        self._body, self._at = body, 0

    @property
    def is_at_end(self) -> bool:
        return self._at == len(self._body)

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._body):
            raise MalformedConfiguration
        return self._body[self._at - count : self._at]

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f">{layout}", self.take(struct.calcsize(f">{layout}")))

    def name(self, is_counted: bool) -> str:
        raw = self.take(self.take(1)[0] if is_counted else _NAME_BYTES).partition(b"\0")[0]
        try:
            return raw.decode().strip()
        except UnicodeDecodeError:
            return raw.decode("latin-1").strip()


def _station(reader: _Reader, is_cfg_3: bool) -> Station:
    name = reader.name(is_cfg_3)
    idcode, form, phasor_count, analog_count, digital_words = reader.numbers("H16x4H" if is_cfg_3 else "5H")
    names = [reader.name(is_cfg_3) for _ in range(phasor_count + analog_count + 16 * digital_words)]
    is_float = bool(form & _FLOAT_PHASORS)
    phasors = tuple(
        _cfg_3_phasor(reader, name) if is_cfg_3 else _cfg_2_phasor(reader, name, is_float)
        for name in names[:phasor_count]
    )
    reader.take(analog_count * (8 if is_cfg_3 else 4) + digital_words * 4)
    # CFG-3 has the PMU's position, class and filter before the nominal frequency.
    is_50_hz = reader.numbers("21xH2x" if is_cfg_3 else "H2x")[0] & 1
    return Station(
        name,
        idcode,
        phasors,
        nominal_hz=50 if is_50_hz else 60,
        is_polar=bool(form & _POLAR),
        has_float_phasors=is_float,
        has_float_frequency=bool(form & _FLOAT_FREQUENCY),
        has_float_analogs=bool(form & _FLOAT_ANALOGS),
        analog_count=analog_count,
        digital_words=digital_words,
    )


def _cfg_2_phasor(reader: _Reader, name: str, is_float: bool) -> Phasor:
    (unit,) = reader.numbers("I")
    return Phasor(name, bool(unit >> 24), 1.0 if is_float else (unit & _LOW_24_BITS) * _PHUNIT_STEP)


def _cfg_3_phasor(reader: _Reader, name: str) -> Phasor:
    kind, scale, offset = reader.numbers("2xBxff")
    if not math.isfinite(scale + offset):
        raise MalformedConfiguration
    return Phasor(name, bool(kind & _CURRENT), scale, offset, _COMPONENTS.get(kind % _CURRENT, ""))


def _station_bytes(station: Station, is_cfg_3: bool) -> bytes:
    def named(name: str) -> bytes:
        raw = name.encode()
        return bytes([len(raw)]) + raw if is_cfg_3 else raw[:_NAME_BYTES].ljust(_NAME_BYTES)

    def scaling(phasor: Phasor) -> bytes:
        if not is_cfg_3:
            return struct.pack(">I", phasor.is_current << 24 | round(phasor.scale / _PHUNIT_STEP))
        component = next((code for code, name in _COMPONENTS.items() if name == phasor.component), 7)
        return struct.pack(
            ">2xBxff", phasor.is_current * _CURRENT | component, phasor.scale, phasor.angle_offset_rad
        )

    form = (
        station.is_polar * _POLAR
        | station.has_float_phasors * _FLOAT_PHASORS
        | station.has_float_analogs * _FLOAT_ANALOGS
        | station.has_float_frequency * _FLOAT_FREQUENCY
    )
    counts = (len(station.phasors), station.analog_count, station.digital_words)
    nowhere = struct.pack(">3fc8x", math.inf, math.inf, math.inf, b"M")
    return b"".join(
        [
            named(station.name),
            struct.pack(">H16x4H" if is_cfg_3 else ">5H", station.idcode, form, *counts),
            *(named(phasor.name) for phasor in station.phasors),
            named("") * (station.analog_count + 16 * station.digital_words),
            *map(scaling, station.phasors),
            bytes(station.analog_count * (8 if is_cfg_3 else 4) + station.digital_words * 4),
            nowhere if is_cfg_3 else b"",
            struct.pack(">H2x", station.nominal_hz == 50),
        ]
    )
