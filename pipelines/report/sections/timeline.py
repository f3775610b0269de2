"""Each method's score over the period, with its alarms and the announced switching."""

from dataclasses import dataclass
from itertools import groupby

from ..drawings.charts import Chart, Tick, compressed, path, score_axis, time_axis
from ..reader import Answer, Reader, Row
from ..span import Span, bounds, step_us

_STEPS = 480


@dataclass(frozen=True)
class Timeline:
    charts: list[Chart]
    scores: Answer
    switching: Answer


def switching_marks(rows: list[Row]) -> list[Tick]:
    return [(row["ts"].timestamp(), row["changes"]) for row in rows]


def timeline(reader: Reader, span: Span) -> Timeline:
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
    return Timeline(sorted(charts, key=lambda chart: chart.title != "signature"), scores, switching)
