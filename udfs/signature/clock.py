"""The one clock on which all sensors are compared, chosen from the times at which they report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import IntArray

SECOND_US = 1_000_000
_FRAME_TICK_US = SECOND_US // 2  # PMU frames are averaged down to this.
_SWINGS_US = 5 * SECOND_US  # Faster readings catch the rotors' swings after a trip.
_AVERAGED_US = 30 * SECOND_US  # Over longer, the drift of loads outweighs what averaging gains.
_LOOK_BACK_TICKS = 8  # A mean of so many more has nearly no noise of its own left.
_EVENTS_PER_DAY = 3  # The prior is a rate, so that faster sampling brings no more false alarms a day.
_MOST_PER_TICK = 0.01  # Caps that prior for readings that are far apart.
_SENSORS_SERVED = 0.75  # The clock is slow enough for this share of the sensors to report at every tick.
_LEAST_EXCEPTIONS = 20  # Among fewer, one scan's interval may happen not to occur.
_TOGETHER = 0.05  # Sensors are on one clock if their times differ by less than this share of a tick.
_MANY_TERMINALS = 400  # From here on, fitting the noise costs more than scoring a window of ticks.


class Clock(NamedTuple):
    """A step is the mean of `width` ticks less that of `width` earlier ones, with `gap` ticks left out between."""

    tick_us: int
    width: int
    gap: int
    has_frames: bool  # Whether each tick is the mean of many PMU frames.
    windows_per_fit: float  # How long one fit of the noise serves.

    @property
    def sees_swings(self) -> bool:
        return self.tick_us < _SWINGS_US

    @property
    def has_many_channels(self) -> bool:
        """Only then does a fit serve for longer than a window."""
        return self.windows_per_fit > 1

    @property
    def is_skewed(self) -> bool:
        """Whether sensors report so far apart in time that the grid drifts between them."""
        return self.gap > 0 and self.width == 1

    @property
    def span(self) -> int:
        """The ticks that one step is measured over."""
        return 2 * self.width + self.gap

    @property
    def stride(self) -> int:
        """From one window to the next."""
        return self.width + self.gap

    @property
    def look_back(self) -> int:
        """The most earlier windows that a change may be measured from."""
        return 1 if self.sees_swings else 1 + _LOOK_BACK_TICKS // self.stride

    @property
    def overlap(self) -> int:
        """For how many ticks on each side of its peak one change goes on showing."""
        return self.stride - 1

    @property
    def wait(self) -> int:
        """The further ticks that it takes to know that a step has peaked."""
        return min(self.overlap, 2)

    @property
    def event_prior(self) -> float:
        """The probability that something happens within one window."""
        return min(_EVENTS_PER_DAY * self.tick_us * self.width / 86_400e6, _MOST_PER_TICK)

    def number(self, ts_us: Any) -> Any:
        """The tick that holds a time, or each of several."""
        return (ts_us + self.lead_us) // self.tick_us

    def start_us(self, number: int) -> int:
        return number * self.tick_us - self.lead_us

    @property
    def lead_us(self) -> int:
        """Ticks begin before round times, so that stamps which jitter about those stay together."""
        return self.tick_us // 4


def choose_clock(sensors: Sequence[Sequence[IntArray]]) -> Clock | None:
    """From a sample of each sensor's terminals' reading times, in order. None if no terminal has two."""
    intervals = [np.concatenate([np.diff(times) for times in terminals]) for terminals in sensors]
    habits = [_habit(own) for own in intervals if len(own)]
    if not habits:
        return None
    scans, longest = np.array(habits).T
    # A sensor that reports by exception and has had little news shows only its integrity polls. It has no say.
    is_idle = np.isclose(scans[:, None], longest[longest > 2.5 * scans], rtol=0.05).any(axis=1)
    scan_us = float(
        np.quantile(scans if is_idle.all() else scans[~is_idle], _SENSORS_SERVED, method="higher")
    )
    per_fit = 2.0 if sum(map(len, sensors)) > _MANY_TERMINALS else 0.5
    if 2 * scan_us <= _FRAME_TICK_US:
        # Two seconds on each side. The second between holds the fault, if any, and the first swing.
        return Clock(_FRAME_TICK_US, 4, 2, True, 2 * per_fit)
    tick_us = _rounded(scan_us)
    clock = Clock(tick_us, int(np.clip(round(_AVERAGED_US / tick_us), 1, 3)), 1, False, per_fit)
    times = np.unique(np.concatenate([times for terminals in sensors for times in terminals]))
    # A change falls between two scans of sensors that report together. Otherwise it falls within a tick.
    return clock._replace(gap=0) if _are_together(clock, times) and not clock.sees_swings else clock


def _habit(intervals: IntArray) -> tuple[float, float]:
    """A sensor's scan, and its usual longest silence. They differ if it reports by exception."""
    longest = float(np.quantile(intervals, 0.9))
    early = intervals[intervals < 0.9 * longest]
    if len(early) < _LEAST_EXCEPTIONS:
        return float(np.median(intervals)), longest
    return float(np.median(intervals[intervals <= 1.5 * np.quantile(early, 0.05)])), longest


def _rounded(interval_us: float) -> int:
    """To whole minutes or to two digits, so that jitter does not give each day another clock."""
    minutes_us = round(interval_us / 60e6) * 60e6
    return int(
        minutes_us if abs(minutes_us - interval_us) < 0.02 * interval_us else float(f"{interval_us:.2g}")
    )


def _are_together(clock: Clock, times: IntArray) -> bool:
    firsts = np.flatnonzero(np.diff(clock.number(times), prepend=-1))
    spread = np.maximum.reduceat(times, firsts) - times[firsts]
    return bool(np.quantile(spread, 0.9) <= _TOGETHER * clock.tick_us)
