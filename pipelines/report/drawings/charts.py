"""Line charts, as shapes in percent of the plot. The page stretches them, and their text keeps its size."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from statistics import median
from zoneinfo import ZoneInfo

Tick = tuple[float, str]
Band = tuple[float, float, float]  # A position, and the lowest and highest value there.

_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_DAY_S = 86_400


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[Tick] = ()

    def at(self, value: float) -> float:
        return round(min(max(100 * (value - self.low) / (self.high - self.low), 0), 100), 2)


@dataclass(frozen=True)
class Chart:
    """`onset` and `end` shade the event; `marks` are announced switching; `dots` are alarms."""

    title: str
    x: Axis
    y: Axis
    paths: list[tuple[str, str]]  # Each with its name in the legend.
    onset: float | None = None
    end: float | None = None
    marks: list[Tick] = field(default_factory=list)
    flags: list[Tick] = field(default_factory=list)  # Moments that are named on the chart, such as a trip.
    dots: list[tuple[float, float]] = field(default_factory=list)


def line_chart(title: str, x: Axis, series: Sequence[tuple[str, Sequence[Band]]]) -> Chart:
    y = value_axis([value for _, bands in series for band in bands for value in band[1:]])
    return Chart(title, x, y, [(name, path(bands, x, y)) for name, bands in series])


def path(bands: Sequence[Band], x: Axis, y: Axis) -> str:
    """A line through every low and high, so that no spike is lost, and broken where data is missing.

    Values that come at irregular times were reported by exception. Each is held until the next, and none is missing.
    """
    steps = sorted(after[0] - before[0] for before, after in pairwise(bands))
    is_held = len(steps) > 4 and steps[len(steps) * 4 // 5] > 1.8 * steps[len(steps) // 5]
    gap = 2.5 * median(steps) if steps and not is_held else math.inf
    words, last_position, last_value = [], -math.inf, 0.0
    for position, low, high in bands:
        first, second = (low, high) if abs(last_value - low) <= abs(last_value - high) else (high, low)
        across, down = f"{x.at(position):g}", f"{100 - y.at(first):.1f}"
        if not words or position - last_position > gap:
            words.append(f"M{across} {down}h0")
        else:
            words.append(f"H{across}V{down}" if is_held else f"L{across} {down}")
        if second != first:
            words.append(f"V{100 - y.at(second):.1f}")
        last_position, last_value = position, second
    return "".join(words)


def value_axis(values: Iterable[float]) -> Axis:
    values = [max(min(value, 1e300), -1e300) for value in values] or [0.0]
    low, high = min(values), max(values)
    margin = 0.06 * max(high - low, 1e-6 * abs(high), 1e-9) if high > low else 0.05 * abs(high) or 1
    return number_axis(low - margin, high + margin)


def number_axis(low: float, high: float, unit: str = "") -> Axis:
    step = _round_step((high - low) / 5)
    decimals = max(0, -math.floor(math.log10(step)))

    def label(value: float) -> str:
        return (f"{value:,.{decimals}f}" if abs(value) < 1e6 else f"{value:.3g}").replace("-", "−") + unit

    return Axis(low, high, _ticks(low, high, step, label))


def score_axis(highest: float) -> Axis:
    """For values of `compressed`."""
    top = compressed(max(highest, 10)) * 1.08
    powers = range(1, math.floor(top) + 1, math.ceil(top / 3.5))
    labels = [(compressed(10.0**n), f"{10**n:,}" if n < 6 else f"1e{n}") for n in powers]
    return Axis(0, top, [(0, "0"), *labels])


def compressed(score: float) -> float:
    """Logarithmic, but with room for zero."""
    return math.log10(1 + min(max(score, 0), 1e100))


def time_axis(start: datetime, end: datetime, timezone: str) -> Axis:
    """In Unix seconds, with ticks at round times of the local clock."""
    zone, low, high = ZoneInfo(timezone), start.timestamp(), end.timestamp()
    wanted = (high - low) / 5
    step = next((s for s in _CLOCK_STEPS_S if s >= wanted), _DAY_S * math.ceil(wanted / _DAY_S))

    def on_clock(moment: datetime) -> float:
        return moment.astimezone(zone).replace(tzinfo=UTC).timestamp()

    def label(seconds: float) -> str:
        clock = datetime.fromtimestamp(seconds, UTC)
        if step >= _DAY_S or (high - low > 1.1 * _DAY_S and seconds % _DAY_S == 0):
            return f"{clock.day} {clock:%b}"
        return f"{clock:%H:%M:%S}" if step < 60 else f"{clock:%H:%M}"

    ticks = _ticks(on_clock(start), on_clock(end), step, label)
    return Axis(
        low, high, [(datetime.fromtimestamp(s, UTC).replace(tzinfo=zone).timestamp(), t) for s, t in ticks]
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def _ticks(low: float, high: float, step: float, label: Callable[[float], str]) -> list[Tick]:
    return [(n * step, label(n * step)) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
