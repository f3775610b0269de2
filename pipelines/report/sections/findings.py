"""The period's events, gathered into items and put in order."""

from dataclasses import dataclass
from itertools import groupby

from ..reader import Answer, Reader, Row
from ..span import Span

MOST_ITEMS = 150  # Of those that need attention, and again of those set aside.

_TITLES = {
    "line_outage": "Line outage",
    "bad_data": "Bad sensor",
    "sag": "Voltage sag",
    "swell": "Voltage swell",
    "frequency": "Frequency excursion",
}


@dataclass(frozen=True)
class Item:
    """One happening, and the events that the methods raised for it."""

    events: list[Row]

    @property
    def lead(self) -> Row:
        return self.events[0]

    @property
    def number(self) -> int:
        return self.lead["item"]

    @property
    def severity(self) -> str:
        return self.lead["item_severity"]

    @property
    def other_methods(self) -> list[str]:
        return sorted({event["method"] for event in self.events} - {self.lead["method"]})

    @property
    def judged(self) -> list[Row]:
        return [event for event in self.events if event["verdict"]]

    @property
    def hint(self) -> str:
        """What may lie behind an event that its method could place but not explain."""
        lead = self.lead
        is_located = lead["method"] == "cycle" and lead["location"] not in (None, "upstream")
        is_unexplained = is_located and lead["kind"] == "disturbance"
        return "Look there for a load step or an attack on an inverter." * is_unexplained

    @property
    def title(self) -> str:
        kind = self.lead["kind"]
        if kind == "meter":
            return "Suspicious meter" if self.lead["meter_id"] else "Many meters at once"
        if kind == "disturbance":
            return "Feeder disturbance" if self.lead["record_id"] else "Unexplained change"
        return _TITLES.get(kind) or kind.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Findings:
    attention: list[Item]
    aside: list[Item]
    answer: Answer

    @property
    def events_left_out(self) -> int:
        listed = sum(len(item.events) for item in self.attention[:MOST_ITEMS] + self.aside[:MOST_ITEMS])
        return self.answer.rows[0]["event_count"] - listed if self.answer.rows else 0

    @property
    def is_complete(self) -> bool:
        """Whether the query's limit let every event through, so that the counts of items are exact."""
        return not self.answer.rows or self.answer.rows[0]["event_count"] == len(self.answer.rows)


def findings(reader: Reader, span: Span) -> Findings:
    near = span.with_earlier(1)
    answer = reader.ask("findings", near, start=span.period.start, day_before=near.start)
    items = [Item(list(events)) for _, events in groupby(answer.rows, lambda row: row["item"])]
    return Findings(
        [item for item in items if not item.lead["set_aside"]],
        [item for item in items if item.lead["set_aside"]],
        answer,
    )
