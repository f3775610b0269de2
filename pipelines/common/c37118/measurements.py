"""The values in data frames, decoded for many frames and stations at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....udfs.arrays import BoolArray, FloatArray, IntArray
from .configuration import Configuration

# The bits of a station's STAT word.
INVALID = 0xC000  # A fault in the PMU, test mode, or a concentrator's filler.
UNSYNCHRONISED = 0x3000  # The clock is lost, or the concentrator gave the time of arrival.
CONFIGURATION_CHANGE = 0x0400
# The codes of time quality, in STAT and in the header, for "within 10 µs". That is 0.2 degrees at 60 Hz.
_GOOD_STATION_TIME, _GOOD_FRAME_TIME = 3, 5
_NO_INTEGER = -0x8000
_INTEGER_STEPS_PER_RADIAN, _STEPS_PER_HZ, _STEPS_PER_HZ_PER_S = 1e4, 1e3, 1e2


@dataclass(frozen=True)
class Measurements:
    """A row for each frame. NaN stands for what is absent or marked invalid."""

    ts_us: IntArray
    magnitude: FloatArray  # A column for each phasor, station after station. RMS volts or amperes.
    angle_rad: FloatArray
    frequency_hz: FloatArray  # These have a column for each station.
    rocof_hz_per_s: FloatArray
    is_valid: BoolArray
    is_synchronised: BoolArray


def decode(configuration: Configuration, frames: Sequence[bytes]) -> Measurements:
    """The frames must be of the configuration's size."""
    table = np.frombuffer(b"".join(frames), np.uint8).reshape(len(frames), configuration.frame_bytes)
    second, fraction = _numbers(table, np.array([6]), ">u4", 2)[:, 0].astype(np.int64).T
    quality, fraction = fraction >> 24 & 0xF, fraction & 0xFFFFFF
    stat = _numbers(table, np.array(configuration.block_starts), ">u2", 1)[..., 0]
    is_valid = (stat & INVALID == 0) & (fraction <= configuration.time_base)[:, None]
    is_synchronised = (stat & UNSYNCHRONISED == 0) & (stat >> 6 & 7 <= _GOOD_STATION_TIME)
    with np.errstate(invalid="ignore"):  # Any bits may be sent as a float.
        magnitude, angle = _phasors(configuration, table)
        frequency, rocof = _frequencies(configuration, table)
    phasor_counts = [len(station.phasors) for station in configuration.stations]
    is_known = np.repeat(is_valid, phasor_counts, axis=1) & np.isfinite(magnitude) & np.isfinite(angle)
    return Measurements(
        second * 1_000_000 + np.rint(fraction * 1e6 / configuration.time_base).astype(np.int64),
        np.where(is_known, magnitude, np.nan),
        np.where(is_known, angle, np.nan),
        np.where(is_valid & np.isfinite(frequency), frequency, np.nan),
        np.where(is_valid & np.isfinite(rocof), rocof, np.nan),
        is_valid,
        is_synchronised & (quality <= _GOOD_FRAME_TIME)[:, None],
    )


def _numbers(table: IntArray, starts: IntArray, dtype: str, count: int) -> IntArray:
    """`count` consecutive numbers at each of those places in each frame."""
    places = starts[:, None] + np.arange(count * np.dtype(dtype).itemsize)
    return np.take(table, places, axis=1).view(dtype)


def _pairs(table: IntArray, starts: IntArray, is_float: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The two numbers at each place, which are floats or else signed integers."""
    pairs = np.empty((len(table), len(starts), 2))
    pairs[:, is_float] = _numbers(table, starts[is_float], ">f4", 2)
    pairs[:, ~is_float] = _numbers(table, starts[~is_float], ">i2", 2)
    return pairs[..., 0], pairs[..., 1]


def _phasors(configuration: Configuration, table: IntArray) -> tuple[FloatArray, FloatArray]:
    placed = [
        (start + 2 + number * station.phasor_bytes, station, phasor)
        for station, start in zip(configuration.stations, configuration.block_starts, strict=True)
        for number, phasor in enumerate(station.phasors)
    ]
    is_float = np.array([station.has_float_phasors for _, station, _ in placed], bool)
    is_polar = np.array([station.is_polar for _, station, _ in placed], bool)
    first, second = _pairs(table, np.array([start for start, _, _ in placed], np.int64), is_float)
    is_absent = ~is_float & (second == _NO_INTEGER) & (is_polar | (first == _NO_INTEGER))
    first[:, is_polar & ~is_float] %= 0x10000  # An integer magnitude has no sign.
    second[:, is_polar & ~is_float] /= _INTEGER_STEPS_PER_RADIAN
    real, imaginary = first[:, ~is_polar], second[:, ~is_polar]
    first[:, ~is_polar], second[:, ~is_polar] = np.hypot(real, imaginary), np.arctan2(imaginary, real)
    first[is_absent] = np.nan
    return (
        first * [phasor.scale for _, _, phasor in placed],
        second - [phasor.angle_offset_rad for _, _, phasor in placed],
    )


def _frequencies(configuration: Configuration, table: IntArray) -> tuple[FloatArray, FloatArray]:
    """A float is the frequency itself, and an integer its distance from the nominal."""
    stations = configuration.stations
    starts = np.add(configuration.block_starts, [2 + len(s.phasors) * s.phasor_bytes for s in stations])
    is_float = np.array([station.has_float_frequency for station in stations])
    frequency, rocof = (
        np.where(~is_float & (values == _NO_INTEGER), np.nan, values)
        for values in _pairs(table, starts, is_float)
    )
    nominal_hz = np.array([station.nominal_hz for station in stations])
    return (
        np.where(is_float, frequency, nominal_hz + frequency / _STEPS_PER_HZ),
        np.where(is_float, rocof, rocof / _STEPS_PER_HZ_PER_S),
    )
