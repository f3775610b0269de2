"""Gathering the sections and filling the templates, which escape all that they are given."""

from datetime import date, datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ...warehouse.period import Period
from ...warehouse.slices import time_slices
from .reader import Answer, Code, Reader, Row, as_sql
from .sections.evidence import Evidence
from .sections.findings import MOST_ITEMS, Item, findings
from .sections.meter_evidence import meter_evidence
from .sections.reading_evidence import reading_evidence
from .sections.timeline import timeline
from .sections.waveform_evidence import waveform_evidence
from .span import Span

MOST_EVIDENCE = 20
_EVIDENCE_BYTES = 3_000_000
_LONGEST_TEXT = 500
_QUALITY_DAYS = 7
_QUALITY_READINGS = 2_000_000  # Its windows take seconds for each million.


def page(reader: Reader, span: Span | None, is_simulated: bool) -> str:
    templates = _templates(reader.timezone)
    if span is None:
        return templates.get_template("empty.html").render()
    days, week = span.days, span.with_earlier(7)
    since_a_week = {"start": span.period.start, "week_before": week.start}
    found, held = findings(reader, span), reader.ask("data_held", span.period)
    sensors = reader.ask("sensors", week, **since_a_week)
    has_readings = held.rows[0]["readings"] > 0
    checked = _sampled(reader, span) if held.rows[0]["readings"] > _QUALITY_READINGS else None
    return templates.get_template("report.html").render(
        span=span,
        is_simulated=is_simulated,
        problems=reader.ask("problems", first_day=days.first, last_day=days.last),
        held=held,
        unchecked=reader.ask("unchecked", span.period),
        found=found,
        most_items=MOST_ITEMS,
        unresolved=reader.ask("unresolved", week, **since_a_week),
        evidence=_evidence_blocks(reader, span, found.attention),
        timeline=timeline(reader, span) if has_readings else None,
        pictures=_meter_pictures(reader) if held.rows[0]["meters_are_scored"] else None,
        sensors=sensors,
        lines=reader.ask("line_coverage", span.period) if has_readings else None,
        next_sensors=reader.ask("next_sensors") if has_readings else None,
        quality=_quality(reader, span, checked) if has_readings else None,
        quality_since=checked and checked.start,
        quality_days=_QUALITY_DAYS,
    )


def _evidence_blocks(reader: Reader, span: Span, items: list[Item]) -> dict[int, Markup]:
    template, room = _templates(reader.timezone).get_template("evidence.html"), _EVIDENCE_BYTES
    blocks = {}
    for item in items[:MOST_EVIDENCE]:
        block = template.render(item=item, span=span, evidence=_evidence(reader, item.lead))
        if (size := len(block.encode())) <= room:
            blocks[item.number], room = Markup(block), room - size
    return blocks


def _evidence(reader: Reader, event: Row) -> Evidence:
    if event["record_id"] is not None:
        return waveform_evidence(reader, event)
    if event["kind"] == "meter":
        return meter_evidence(reader, event)
    return reading_evidence(reader, event)


def _meter_pictures(reader: Reader) -> Row | None:
    from .drawings import meters as pictures  # Slow to import.

    reader.prepare(" ".join(pictures.queries().values()))
    drawn = [Markup(draw(reader.db)) for draw in (pictures.silhouette_plot, pictures.cluster_plot)]
    return {
        "drawn": drawn,
        "answers": [Answer(f"{sql.rstrip()};", []) for sql in pictures.queries().values()],
    }


def _sampled(reader: Reader, span: Span) -> Period:
    """The last stretch of the period whose readings are few enough to check."""
    files = reader.snapshot.files("readings", span.period)
    slices = time_slices(reader.db, files, span.period, _QUALITY_READINGS // 2)
    return Period(slices[-2:][0].start, span.period.end)


def _quality(reader: Reader, span: Span, sampled: Period | None) -> Answer:
    if sampled:
        call = f"from data_quality_between({as_sql(sampled.start)}, {as_sql(sampled.end)})"
        return reader.ask("data_quality", span.period, quality_of_days=Code(call))
    calls = (f"from data_quality_on({as_sql(span.days[n])})" for n in range(len(span.days))[-_QUALITY_DAYS:])
    return reader.ask(
        "data_quality", span.with_earlier(1), quality_of_days=Code("\n    union all ".join(calls))
    )


@cache
def _templates(timezone: str) -> Environment:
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
    environment.filters |= {"clock": clock, "day": day, "counted": _counted, "number": "{:,}".format}
    return environment


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _shortened(value: Any) -> Any:
    """Users' text may be of any length, and the page may not."""
    is_long = isinstance(value, str) and not isinstance(value, Markup) and len(value) > _LONGEST_TEXT
    return value[:_LONGEST_TEXT] + "…" if is_long else value
