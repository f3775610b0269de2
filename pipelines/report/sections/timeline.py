"""Each method's score over the period, with its alarms and the announced switching."""

from itertools import groupby

from markupsafe import Markup

from ...detect.methods import METHODS
from ..drawings.charts import Chart, Tick, compressed, path, score_axis, time_axis
from ..reader import Row
from ..span import bounds, step_us
from .coverage import data_held
from .section import Page

_STEPS = 480  # Steps across a chart, each drawn from its lowest to its highest value.


def switching_marks(rows: list[Row]) -> list[Tick]:
    return [(row["ts"].timestamp(), row["changes"]) for row in rows]


def timeline(page: Page) -> Markup | None:
    reader, span = page.reader, page.span
    if not page.once(data_held).rows[0]["readings"]:
        return None
    scores, switching = (
        reader.ask(name, span.period, step_us=step_us(span.period, _STEPS))
        for name in ("score_timeline", "announced_switching")
    )
    x = time_axis(*bounds(span.period), span.timezone)
    marks = switching_marks(switching.rows)
    charts = []
    for method, group in groupby(scores.rows, lambda row: row["method"]):
        rows = list(group)
        y = score_axis(max(row["high"] for row in rows))
        bands = [(row["ts"].timestamp(), compressed(row["low"]), compressed(row["high"])) for row in rows]
        alarms = [(band[0], band[2]) for band, row in zip(bands, rows, strict=True) if row["is_alarm"]]
        charts.append(Chart(method, x, y, [("", path(bands, x, y))], marks=marks, dots=alarms))
    places = {method: place for place, method in enumerate(METHODS)}
    charts.sort(key=lambda chart: places.get(chart.title, len(places)))
    return page.fill("timeline.html", charts=charts, scores=scores, switching=switching) if charts else None
