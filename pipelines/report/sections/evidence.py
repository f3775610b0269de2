"""What is shown for one item. Each kind of data fills the parts that it has."""

from dataclasses import dataclass, field

from ..drawings.charts import Chart
from ..reader import Answer, Row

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


@dataclass
class Evidence:
    charts: list[Chart] = field(default_factory=list)
    grid: Drawing | None = None
    feeder: Drawing | None = None
    candidates: list[Row] = field(default_factory=list)
    calendar: Row | None = None
    notes: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)

    def rows(self, answer: Answer) -> list[Row]:
        """The answer's rows. Its SQL is kept for the page."""
        self.answers.append(answer)
        return answer.rows
