"""Missing, stale, zero and repeated readings, at the worst sensors."""

from markupsafe import Markup

from ....warehouse.period import Period
from ....warehouse.slices import time_slices
from ..reader import Code, as_sql
from .coverage import data_held
from .section import Page

_QUALITY_DAYS = 7
_QUALITY_READINGS = 2_000_000  # The check takes seconds for each million.


def quality(page: Page) -> Markup | None:
    span, count = page.span, page.once(data_held).rows[0]["readings"]
    if not count:
        return None
    if count > _QUALITY_READINGS:
        checked = _last_stretch(page)
        since, within = checked.start, span.period
        calls = [f"from data_quality_between({as_sql(checked.start)}, {as_sql(checked.end)})"]
    else:
        since, within = None, span.with_earlier(1)
        calls = [f"from data_quality_on({as_sql(day)})" for day in list(span.days)[-_QUALITY_DAYS:]]
    answer = page.reader.ask("data_quality", within, quality_of_days=Code("\n    union all ".join(calls)))
    return page.fill("quality.html", quality=answer, quality_since=since, quality_days=_QUALITY_DAYS)


def _last_stretch(page: Page) -> Period:
    """The end of the period, with few enough readings to check."""
    period = page.span.period
    files = page.reader.snapshot.files("readings", period)
    slices = time_slices(page.reader.db, files, period, _QUALITY_READINGS // 2)
    return Period(slices[-2:][0].start, period.end)
