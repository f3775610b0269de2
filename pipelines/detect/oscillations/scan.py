"""The first stage, which workers can share: each window's steady lines, and the ringdowns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ....udfs.arrays import BoolArray, FloatArray
from ....udfs.oscillations.ringdown import FIT_S, fit_ringdown, sudden_swings
from ....udfs.oscillations.sustained import HOPS_PER_WINDOW, WINDOWS_S, steady_lines
from ....warehouse.period import Period
from ....warehouse.run import Run
from .frames import LEAST_COVERAGE, Frames, Terminal, filled, read_frames
from .settings import Settings

LOOKBACK = timedelta(seconds=WINDOWS_S[-1] + 1)
# Of each group a terminal gives the first that it has. Reactive power shows in the voltage.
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
        chosen = _distinct_channels(frames.terminals)
        if not chosen:
            return None
        values = np.array([frames.values[quantity][number] for number, quantity in chosen])
        values[values == 0] = np.nan  # A dropout, or an open line. Neither oscillates.
        names = [(*frames.terminals[number][:2], quantity) for number, quantity in chosen]
        least, least_share = np.array([settings.floor(quantity) for _, quantity in chosen]).T
        return cls(frames, names, *filled(values), least, least_share)

    def window(self, first: int, last: int) -> tuple[FloatArray, FloatArray]:
        """Those frames about their mean, and each channel's floor. One that lacks too many gets no finite floor."""
        values, known = self.values[:, first : last + 1], self.is_known[:, first : last + 1]
        level = values.mean(axis=1)
        # The last frame must be there, so that a window is judged alike whether or not later data have come.
        is_whole = known[:, -1] & (np.count_nonzero(known, axis=1) >= LEAST_COVERAGE * known.shape[1])
        floors = np.where(is_whole, np.maximum(self.least, self.least_share * abs(level)), np.inf)
        return np.where(is_whole[:, None], values - level[:, None], 0), floors


def _distinct_channels(terminals: list[Terminal]) -> list[tuple[int, str]]:
    """A sensor's terminals repeat its frequency, and the voltage of their bus and phase."""
    chosen: dict[tuple[object, ...], tuple[int, str]] = {}
    for number, terminal in enumerate(terminals):
        sharers = {
            _FLOWS: terminal.terminal,
            _VOLTAGES: (terminal.bus_id, terminal.phase),
            _FREQUENCY: None,
        }
        for group, shared_by in sharers.items():
            if quantity := next((name for name in group if name in terminal.quantities), None):
                chosen.setdefault((terminal.sensor_id, group, shared_by), (number, quantity))
    return list(chosen.values())


def _windows(channels: _Channels, period: Period) -> Iterator[Window]:
    """Windows end on whole multiples of their hop since 1970, however the data are cut."""
    frames = channels.frames
    for window_s in WINDOWS_S:
        hop_s, length = window_s // HOPS_PER_WINDOW, window_s * frames.rate
        for last in range(
            -frames.first_second % hop_s * frames.rate, channels.values.shape[1], hop_s * frames.rate
        ):
            ts = frames.time_of(last)
            if last + 1 >= length and _holds(period, ts) and channels.is_known[:, last].any():
                window, floors = channels.window(last + 1 - length, last)
                for line in steady_lines(window, frames.rate, floors):
                    yield Window(
                        ts, window_s, line.hz, *channels.names[line.channel], line.amplitude, line.score
                    )


def _swings(channels: _Channels, period: Period) -> Iterator[Swing]:
    frames, rate = channels.frames, channels.frames.rate
    floors = np.maximum(
        channels.least[:, None], channels.least_share[:, None] * abs(channels.values[:, ::rate])
    )
    # A filled gap is no calm, so a second that has lost most of its frames is not judged against.
    coverage = channels.is_known.reshape(len(floors), -1, rate).mean(axis=2)
    signals = np.where(np.repeat(coverage >= 0.5, rate, axis=1), channels.values, np.nan)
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
