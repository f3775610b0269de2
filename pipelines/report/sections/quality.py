"""Missing, stale, zero and repeated readings, at the worst sensors."""

from markupsafe import Markup

from ..reader import Code, as_sql
from .coverage import data_held
from .section import Page

_QUALITY_DAYS = 7  # A longer report checks only its last days, since every reading is read.


def quality(page: Page) -> Markup | None:
    if not page.once(data_held).rows[0]["readings"]:
        return None
    calls = [f"from data_quality_on({as_sql(day)})" for day in list(page.span.days)[-_QUALITY_DAYS:]]
    answer = page.reader.ask(
        "data_quality", page.span.with_earlier(1), quality_of_days=Code("\n    union all ".join(calls))
    )
    return page.fill("quality.html", quality=answer, quality_days=_QUALITY_DAYS)
