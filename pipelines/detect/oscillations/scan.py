"""The first stage, which workers can share: each window's steady spectral peaks, and the ringdowns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ....udfs.arrays import BoolArray, FloatArray, in_threads
from ....udfs.oscillations.ringdown import FIT_S, fit_ringdown, sudden_swings
from ....udfs.oscillations.sustained import HOPS_PER_WINDOW, WINDOWS_S, steady_lines
from ....warehouse.period import Period
from ....warehouse.run import Run
from .frames import LEAST_COVERAGE, Frames, fill_gaps, read_frames
from .settings import Settings

LOOKBACK = timedelta(seconds=WINDOWS_S[-1] + 1)
# From each group, the first quantity that a terminal has is used. Reactive power shows in the voltage.
_FLOWS, _VOLTAGES, _FREQUENCY = ("p_mw", "i_a", "i_pu"), ("v_kv", "v_pu"), ("frequency_hz",)


class Window(NamedTuple):
    """A row of `oscillation_windows`."""

    ts: datetime
    window_s: int
    oscillation_hz: float
    sensor_id: str
    terminal: str
    quantity: str
    amplitude: float
    score: float


class Swing(NamedTuple):
    """A ringdown, and the channel in which it is largest."""

    started_at: datetime
    detected_at: datetime
    oscillation_hz: float
    damping_ratio: float
    sensor_id: str
    terminal: str
    quantity: str
    amplitude: float
    score: float


def scan(run: Run, period: Period, settings: Settings) -> tuple[list[Window], list[Swing]]:
    """Those whose last frame lies in the period, which must be bounded."""
    assert period.start
    windows, swings = [], []
    for frames in read_frames(
        run, Period(period.start - LOOKBACK, period.end), _FLOWS + _VOLTAGES + _FREQUENCY
    ):
        if channels := _Channels.of(frames, settings):
            windows += _windows(channels, period)
            swings += _swings(channels, period)
    return windows, swings


@dataclass(frozen=True)
class _Channels:
    frames: Frames
    names: list[tuple[str, str, str]]  # The sensor, the terminal and the quantity.
    values: FloatArray
    is_known: BoolArray
    least: FloatArray  # As `Settings.floor` gives them.
    least_share: FloatArray

    @classmethod
    def of(cls, frames: Frames, settings: Settings) -> "_Channels | None":
        chosen = _distinct_channels(frames)
        if not chosen:
            return None
        values = np.array([frames.values[quantity][number] for number, quantity in chosen])
        values[values == 0] = np.nan  # A dropout, or an open line. Neither oscillates.
        names = [(*frames.terminals[number][:2], quantity) for number, quantity in chosen]
        least, least_share = np.array([settings.floor(quantity) for _, quantity in chosen]).T
        return cls(frames, names, values, fill_gaps(values), least, least_share)

    def window(self, first: int, last: int) -> tuple[FloatArray, FloatArray]:
        """Those frames about their mean, and each channel's floor. One that lacks too many gets no finite floor."""
        values, known = self.values[:, first : last + 1], self.is_known[:, first : last + 1]
        level = values.mean(axis=1)
        # The last frame must be there, so that a window is judged alike whether or not later data have come.
        is_whole = known[:, -1] & (known.sum(axis=1, dtype=np.int32) >= LEAST_COVERAGE * known.shape[1])
        floors = np.where(is_whole, np.maximum(self.least, self.least_share * abs(level)), np.inf)
        about_mean = values - level[:, None]
        about_mean[~is_whole] = 0
        return about_mean, floors


def _distinct_channels(frames: Frames) -> list[tuple[int, str]]:
    """A sensor's terminals repeat its frequency, and the voltage of their bus and phase."""
    chosen: dict[tuple[object, ...], tuple[int, str]] = {}
    has = {name: np.asarray(np.isfinite(values).any(axis=1)) for name, values in frames.values.items()}
    for number, terminal in enumerate(frames.terminals):
        sharers = {
            _FLOWS: terminal.terminal,
            _VOLTAGES: (terminal.bus_id, terminal.phase),
            _FREQUENCY: None,
        }
        for group, shared_by in sharers.items():
            if quantity := next((name for name in group if name in has and has[name][number]), None):
                chosen.setdefault((terminal.sensor_id, group, shared_by), (number, quantity))
    return list(chosen.values())


def _windows(channels: _Channels, period: Period) -> list[Window]:
    """Windows end on whole multiples of their hop since 1970, however the data are cut."""
    frames, rate = channels.frames, channels.frames.rate
    due = [
        (last, window_s)
        for window_s in WINDOWS_S
        for hop_s in [window_s // HOPS_PER_WINDOW]
        for last in range(-frames.first_second % hop_s * rate, channels.values.shape[1], hop_s * rate)
        if last + 1 >= window_s * rate and _holds(period, frames.time_of(last))
    ]
    windows = []

    def search(first: int, stop: int) -> None:
        for last, window_s in due[first:stop]:
            window, floors = channels.window(last + 1 - window_s * rate, last)
            for line in steady_lines(window, rate, floors):
                name = channels.names[line.channel]
                windows.append(
                    Window(frames.time_of(last), window_s, line.hz, *name, line.amplitude, line.score)
                )

    in_threads(search, len(due))
    return windows


def _swings(channels: _Channels, period: Period) -> Iterator[Swing]:
    frames, rate = channels.frames, channels.frames.rate
    floors = np.maximum(
        channels.least[:, None], channels.least_share[:, None] * abs(channels.values[:, ::rate])
    )
    # A filled gap is no calm, so a second that has lost most of its frames is not judged against.
    signals = channels.values.copy()
    by_second = (len(signals), -1, rate)
    signals.reshape(by_second)[
        channels.is_known.reshape(by_second).sum(axis=2, dtype=np.int16) < rate / 2
    ] = np.nan
    for first in sudden_swings(signals, rate, floors):
        last = (first // rate + FIT_S) * rate
        if last < signals.shape[1] and _holds(period, frames.time_of(last)):
            window, window_floors = channels.window(first, last)
            if found := fit_ringdown(window, rate, window_floors):
                times = (frames.time_of(first), frames.time_of(last))
                name = channels.names[found.channel]
                yield Swing(*times, found.hz, found.damping_ratio, *name, found.amplitude, found.score)


def _holds(period: Period, moment: datetime) -> bool:
    return period.overlaps(Period.spanning(moment, moment))
