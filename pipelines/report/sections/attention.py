"""What needs attention, and whether a page with nothing on it can be trusted."""

from dataclasses import dataclass
from datetime import timedelta

from markupsafe import Markup

from ...detect.methods import METHODS
from ..reader import Answer
from .coverage import data_held, sensors_heard
from .evidence_blocks import evidence_blocks
from .findings import flow_methods, page_findings
from .heading import night_problems
from .section import Page

_LEAST_SCORED_SHARE = 0.9  # A gap or two leaves a few readings unscored on any day.
_DATA = {
    "readings": ("readings", "readings_are_scored"),
    "waveform records": ("records", "records_are_scored"),
    "meter events": ("meter_events", "meters_are_scored"),
}


@dataclass(frozen=True)
class Checks:
    """How far the analyses covered the period's data."""

    has_data: bool
    unscored: list[str]  # The kinds of data that no method has been over.
    later_files: str | None  # Those loaded since the last analysis.
    patchy_share: float | None  # The share of power readings with a score, if it is too low.
    answers: list[Answer]

    @property
    def is_complete(self) -> bool:
        return self.has_data and not self.unscored and not self.later_files and self.patchy_share is None


def attention(page: Page) -> Markup:
    return page.fill(
        "attention.html",
        found=page.once(page_findings),
        checks=page.once(_checks),
        sensors=page.once(sensors_heard),
        unresolved=page.once(_unresolved),
        evidence=page.once(evidence_blocks),
        is_quiet=is_quiet(page),
    )


def is_quiet(page: Page) -> bool:
    """Data came and was analysed, and nothing happened, failed, fell silent or is still open."""
    found, sensors = page.once(page_findings), page.once(sensors_heard)
    failures = [row for row in page.once(night_problems).rows if row["step"] != "late_data"]
    troubles = (found.attention, found.counts("unchanged"), failures, sensors.silent, sensors.stopped)
    return page.once(_checks).is_complete and not any(troubles) and not page.once(_unresolved).rows


def _unresolved(page: Page) -> Answer:
    """From the week before. The index has the older ones."""
    first = page.span.days.first
    week = {"first_day": first - timedelta(7), "last_day": first - timedelta(1)}
    return page.reader.ask("still_open", page.span.period, most=10, **week)


def _checks(page: Page) -> Checks:
    held = page.once(data_held)
    unchecked = page.reader.ask(
        "unchecked",
        page.span.period,
        flow_methods=flow_methods(),
        jobs=[f"detect {name}" for name in METHODS],
        kinds_scored=[method.inputs[0] for method in METHODS.values()],
    )
    data, share = held.rows[0], unchecked.rows[0]["flows_scored_share"]
    is_patchy = data["readings_are_scored"] and share is not None and share < _LEAST_SCORED_SHARE
    return Checks(
        has_data=any(data[count] for count, _ in _DATA.values()),
        unscored=[name for name, (count, is_scored) in _DATA.items() if data[count] and not data[is_scored]],
        later_files=unchecked.rows[0]["later_files"],
        patchy_share=share if is_patchy else None,
        answers=[held, unchecked],
    )
