"""What a plot shows, apart from how it is drawn."""

from dataclasses import dataclass, field
from typing import Literal

from ...udfs.arrays import FloatArray

# Told apart with the common kinds of colour blindness. Red is kept for the incident.
_COLOURS = ("#1f63b5", "#e08a00", "#1a9375", "#8a6fb5", "#56b4e9", "#8c564b", "#cc79a7", "#5a6573", "#9a9a00")
INCIDENT_COLOUR = "#c1121f"


@dataclass(frozen=True)
class Series:
    """A NaN in `y` breaks the line. Series of one name share a colour, and are switched on and off together."""

    name: str
    x: FloatArray
    y: FloatArray


@dataclass(frozen=True)
class Panel:
    """`levels` name the heights 0, 1, 2… in place of numbers, as for status channels."""

    title: str
    series: list[Series]
    style: Literal["lines", "steps", "points", "bars"] = "lines"
    levels: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Phasor:
    """`size` is a share of the diagram's radius."""

    name: str
    quantity: str
    size: float
    angle_deg: float
    hint: str


@dataclass(frozen=True)
class Picture:
    """Panels one above another, on one x axis.

    With a `timezone`, x is in microseconds since 1970. With `categories`, it counts them from 0.
    `shaded` holds the start and end of each incident.
    """

    title: str
    panels: list[Panel]
    x_title: str = ""
    timezone: str | None = None
    categories: list[str] = field(default_factory=list)
    shaded: list[tuple[float, float]] = field(default_factory=list)
    phasors: dict[str, list[Phasor]] = field(default_factory=dict)  # Diagrams, by title.
    notes: list[str] = field(default_factory=list)

    @property
    def colours(self) -> dict[str, str]:
        names = dict.fromkeys(one.name for panel in self.panels if not panel.levels for one in panel.series)
        return {name: _COLOURS[number % len(_COLOURS)] for number, name in enumerate(names)}

    @property
    def x_range(self) -> tuple[float, float]:
        series = [one for panel in self.panels for one in panel.series]
        return min(float(one.x[0]) for one in series), max(float(one.x[-1]) for one in series)

    @property
    def visible_shading(self) -> list[tuple[float, float]]:
        low, high = self.x_range
        return [
            (max(start, low), min(end, high)) for start, end in self.shaded if start <= high and end >= low
        ]
