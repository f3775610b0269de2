"""The top of the page: what the nightly run could not do, the date, and how much data there was."""

from markupsafe import Markup

from ..reader import Answer
from .coverage import data_held, sensors_heard
from .section import Page


def night_problems(page: Page) -> Answer:
    return page.reader.ask("problems", first_day=page.span.days.first, last_day=page.span.days.last)


def problems(page: Page) -> Markup | None:
    answer = page.once(night_problems)
    return page.fill("problems.html", problems=answer) if answer.rows else None


def header(page: Page) -> Markup:
    data, sensors = page.once(data_held).rows[0], page.once(sensors_heard)
    return page.fill("header.html", data=data, sensors=sensors, is_simulated=page.is_simulated)
