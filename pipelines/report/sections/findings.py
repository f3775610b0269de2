"""The period's incidents, in the order in which an operator would take them up."""

from collections import defaultdict
from dataclasses import dataclass

from ...detect.methods import METHODS
from ..reader import Answer, Reader, Row
from ..span import Span
from .section import Page

MOST_ITEMS = 150  # Of those that need attention, and again of those set aside.
SEVERITIES = ("high", "medium", "low")

KIND_TITLES = {
    "line_outage": "Line outage",
    "unlogged_switching": "Unlogged switching",
    "generator_trip": "Generator trip",
    "load_loss": "Loss of load",
    "reactive_step": "Step in reactive power",
    "fault": "Fault",
    "switching": "Switching",
    "interruption": "Interruption",
    "sag": "Voltage sag",
    "swell": "Voltage swell",
    "frequency": "Frequency excursion",
    "oscillation": "Oscillation",
    "power_swing": "Power swing",
    "disturbance": "Unexplained change",
    "bad_data": "Bad sensor",
    "meter": "Suspicious meter",
}


def kind_title(kind: str) -> str:
    return KIND_TITLES.get(kind) or kind.replace("_", " ").capitalize()


def incident_title(incident: Row) -> str:
    if incident["kind"] == "meter" and not incident["meter_id"]:
        return "Many meters at once"
    if incident["kind"] == "disturbance" and incident["record_id"]:
        return "Feeder disturbance"
    return kind_title(incident["kind"])


@dataclass(frozen=True)
class Item:
    """A row of sql/report/findings.sql, and its events from the one that explains most."""

    incident: Row
    events: list[Row]

    @property
    def lead(self) -> Row:
        return self.events[0]

    @property
    def number(self) -> int:
        return self.incident["item"]

    @property
    def severity(self) -> str:
        return self.incident["severity"]

    @property
    def title(self) -> str:
        return incident_title(self.incident)

    @property
    def other_methods(self) -> list[str]:
        return sorted({event["method"] for event in self.events} - {self.lead["method"]})

    @property
    def judged(self) -> list[Row]:
        """One event for each distinct verdict, since a verdict on an incident is stored for all of its events."""
        said = {
            (event["verdict"], event["note"]): event for event in reversed(self.events) if event["verdict"]
        }
        return [event for event in self.events if event in said.values()]

    @property
    def hint(self) -> str:
        """What may lie behind a change on a feeder that could be placed but not explained."""
        lead = self.lead
        is_located = lead["record_id"] and lead["location"] not in (None, "upstream")
        is_unexplained = is_located and lead["kind"] == "disturbance"
        return "Look there for a load step or an attack on an inverter." if is_unexplained else ""


@dataclass(frozen=True)
class Findings:
    attention: list[Item]
    aside: list[Item]
    answers: list[Answer]

    def counts(self, set_aside: str | None = None) -> dict[str, int]:
        """By severity, of those that need attention or were set aside for that reason, listed or not."""
        rows = (row for row in self.answers[0].rows if row["set_aside"] == set_aside)
        counts = {row["severity"]: row["like_count"] for row in rows}
        return {severity: counts[severity] for severity in SEVERITIES if severity in counts}

    @property
    def left_out(self) -> int:
        counts = {(row["set_aside"], row["severity"]): row["like_count"] for row in self.answers[0].rows}
        return sum(counts.values()) - len(self.attention) - len(self.aside)


def flow_methods() -> list[str]:
    return [name for name, method in METHODS.items() if method.role == "flows"]


def ordered_incidents(
    reader: Reader, span: Span, most: int = MOST_ITEMS, notes_switching: bool = False
) -> Answer:
    """`most` applies to each severity, and to each reason for setting aside.

    `notes_switching` fills `switched` even where it sets nothing aside, which takes many more scores to be read.
    """
    unaware = [name for name in flow_methods() if "switching" not in METHODS[name].inputs]
    return reader.ask(
        "findings",
        span.with_earlier(1),
        first_day=span.days.first,
        last_day=span.days.last,
        flow_methods=flow_methods() if notes_switching else unaware,
        methods_without_switching=unaware,
        most=most,
    )


def findings(reader: Reader, span: Span) -> Findings:
    incidents = ordered_incidents(reader, span, notes_switching=True)
    attention = [row for row in incidents.rows if not row["set_aside"]][:MOST_ITEMS]
    aside = [row for row in incidents.rows if row["set_aside"]][:MOST_ITEMS]
    if not incidents.rows:
        return Findings([], [], [incidents])
    members = reader.ask("finding_events", incident_ids=[row["incident_id"] for row in attention + aside])
    events = defaultdict(list)
    for event in members.rows:
        events[event["incident_id"]].append(event)
    return Findings(
        [Item(row, events[row["incident_id"]]) for row in attention],
        [Item(row, events[row["incident_id"]]) for row in aside],
        [incidents, members],
    )


def page_findings(page: Page) -> Findings:
    return findings(page.reader, page.span)
