"""Filling the templates, which escape all that they are given."""

from datetime import date, datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..common.printing import plural
from .span import Span

_LONGEST_TEXT = 500  # Characters of any one value on the page.


def fill(template: str, timezone: str, /, **values: Any) -> Markup:
    """A file of templates/, with its times shown in `timezone`."""
    return Markup(_environment(timezone).get_template(template).render(**values))


@cache
def _environment(timezone: str) -> Environment:
    def day(moment: date) -> str:
        local = moment.astimezone(ZoneInfo(timezone)) if isinstance(moment, datetime) else moment
        return f"{local.day} {local:%b}"

    def clock(moment: datetime, span: Span | None = None) -> str:
        """The date is left out where it is the report's only one."""
        local = moment.astimezone(ZoneInfo(timezone))
        time = f"{local:%H:%M:%S}" if local.second or local.microsecond else f"{local:%H:%M}"
        return time if span and span.days.first == local.date() == span.days.last else f"{day(local)} {time}"

    environment = Environment(
        loader=PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shortened,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": clock, "day": day, "counted": plural, "number": "{:,}".format}
    return environment


def _shortened(value: Any) -> Any:
    """Users' text may be of any length, and the page may not."""
    is_long = isinstance(value, str) and not isinstance(value, Markup) and len(value) > _LONGEST_TEXT
    return value[:_LONGEST_TEXT] + "…" if is_long else value
