"""How much data came, which sensors fell silent, and how much of the grid the sensors see."""

from dataclasses import dataclass

from markupsafe import Markup

from ...detect.methods import METHODS
from ..reader import Answer, Row
from .section import Page


@dataclass(frozen=True)
class Sensors:
    """The `silent` sent nothing in the period. The `stopped` ceased during it."""

    answer: Answer
    silent: list[Row]
    stopped: list[Row]

    @property
    def heard_count(self) -> int:
        return len(self.answer.rows) - len(self.silent)


def data_held(page: Page) -> Answer:
    jobs = [f"detect {name}" for name, method in METHODS.items() if method.source == "records"]
    return page.reader.ask("data_held", page.span.period, waveform_jobs=jobs)


def sensors_heard(page: Page) -> Sensors:
    week = page.span.with_earlier(7)
    answer = page.reader.ask("sensors", week, start=page.span.period.start, week_before=week.start)
    silent, stopped = ([row for row in answer.rows if row[state]] for state in ("is_silent", "has_stopped"))
    return Sensors(answer, silent, stopped)


def coverage(page: Page) -> Markup | None:
    sensors, has_readings = page.once(sensors_heard), page.once(data_held).rows[0]["readings"] > 0
    if not sensors.answer.rows:
        return None
    return page.fill(
        "coverage.html",
        sensors=sensors,
        lines=page.reader.ask("line_coverage", page.span.period) if has_readings else None,
        next_sensors=page.reader.ask("next_sensors") if has_readings else None,
    )
