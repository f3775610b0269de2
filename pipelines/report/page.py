"""The sections of the page, in their order. A new one is a function that is a `Section`, and a line here."""

from .reader import Reader
from .sections.attention import attention, is_quiet
from .sections.coverage import coverage
from .sections.evidence_blocks import evidence
from .sections.findings import page_findings
from .sections.grid_map import grid_map
from .sections.heading import header, problems
from .sections.meter_fleet import meter_fleet
from .sections.quality import quality
from .sections.section import Page, Section
from .sections.timeline import timeline
from .span import Span
from .templating import fill

SECTIONS: list[Section] = [
    problems,
    header,
    attention,
    grid_map,
    evidence,
    timeline,
    meter_fleet,
    coverage,
    quality,
]


def page(reader: Reader, span: Span | None, is_simulated: bool) -> str:
    if span is None:
        return fill("empty.html", reader.timezone)
    subject = Page(reader, span, is_simulated)
    sections = [html for section in SECTIONS if (html := section(subject))]
    counts = subject.once(page_findings).counts()
    return subject.fill("report.html", sections=sections, counts=counts, is_quiet=is_quiet(subject))
