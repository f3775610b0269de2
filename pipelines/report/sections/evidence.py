"""What is shown for one item. Each kind of data fills the parts that it has."""

from dataclasses import dataclass, field
from typing import Protocol

from markupsafe import Markup

from ..drawings.charts import Chart
from ..reader import Answer, Reader, Row

Point = tuple[float, float]


@dataclass(frozen=True)
class Node:
    """Positions are in percent of the drawing. `role` is a class of the style sheet."""

    x: float
    y: float
    label: str
    hint: str
    role: str = ""
    share: float | None = None
    colour: str = ""
    anchor: str = "middle"  # Which part of the label is at the node: its start, middle or end.
    rise_px: int = 11  # How far above the node the label stands.


@dataclass(frozen=True)
class Link:
    start: Point
    end: Point
    hint: str = ""
    role: str = ""
    colour: str = ""


@dataclass(frozen=True)
class Drawing:
    title: str
    nodes: list[Node]
    links: list[Link]
    height_px: int
    scale: tuple[float, str] | None = None  # Of a map: a bar's length in percent, and in words.
    aspect: float | None = None  # Of a map: its width over its height, in place of `height_px`.


@dataclass
class Evidence:
    charts: list[Chart] = field(default_factory=list)
    grid: Drawing | None = None
    feeder: Drawing | None = None
    calendar: Row | None = None
    figures: list[Markup] = field(
        default_factory=list
    )  # Any other picture, as HTML. It stands beside the charts.
    facts: list[tuple[str, str]] = field(
        default_factory=list
    )  # A name and its value, such as "Damping", "3.1%".
    notes: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)

    def rows(self, answer: Answer) -> list[Row]:
        """The answer's rows. Its SQL is kept for the page."""
        self.answers.append(answer)
        return answer.rows


class EvidenceKind(Protocol):
    """One way to show why an event is believed. A new one is a function, and a line in evidence_blocks.py."""

    def __call__(self, reader: Reader, event: Row) -> Evidence | None:
        """`event` is a row of `events`. None if it is not of a kind that this can show."""
        ...
