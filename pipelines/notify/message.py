"""What a recipient is told, and the words for it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ..common.printing import plural
from ..report.reader import Row
from ..report.sections.findings import SEVERITIES, incident_title

_LONGEST_TEXT = 500  # Characters of one summary or failure, as in the report.
_MOST_SENSORS = 10  # Silent sensors that are named. The rest are counted.


@dataclass(frozen=True)
class Message:
    """`incidents` are rows of that view, the most urgent first. `silent` rows have `sensor_id` and `last_at`."""

    warehouse: str
    timezone: str
    day: date | None = None
    incidents: Sequence[Row] = ()
    failures: Sequence[str] = ()
    silent: Sequence[Row] = ()
    report: Path | None = None
    report_url: str | None = None
    is_trial: bool = False

    @property
    def subject(self) -> str:
        severities = Counter(incident["severity"] for incident in self.incidents)
        parts = ["trial message"] if self.is_trial else []
        if self.failures:
            parts.append(f"{plural(len(self.failures), 'problem')} in the run")
        if self.incidents:
            counts = ", ".join(f"{severities[name]:,} {name}" for name in SEVERITIES if severities[name])
            parts.append(f"{plural(len(self.incidents), 'incident')} ({counts})")
        if self.silent:
            parts.append(plural(len(self.silent), "silent sensor"))
        return one_line(
            f"Gridhouse {self.warehouse}{f', {self.day}' if self.day else ''}: {', '.join(parts)}"
        )

    def paragraphs(self, most: int) -> list[str]:
        """At most that many failures and incidents are listed. Each paragraph is one line."""
        lines = [
            "This is a trial. Incidents, failed runs and silent sensors will reach you this way."
        ] * self.is_trial
        lines += [f"Problem: {failure[:_LONGEST_TEXT]}" for failure in self.failures[:most]]
        lines += _left_out(self.failures, most, "problem", "")
        lines += [f"{number}. {self._described(row)}" for number, row in enumerate(self.incidents[:most], 1)]
        lines += _left_out(self.incidents, most, "incident", " They are in the view `incidents`.")
        if self.silent:
            named = (
                f"{row['sensor_id']} since {self._clock(row['last_at'])}"
                for row in self.silent[:_MOST_SENSORS]
            )
            lines += [
                f"Silent: {', '.join(named)}.",
                *_left_out(self.silent, _MOST_SENSORS, "silent sensor", ""),
            ]
        if self.incidents or self.silent:
            lines.append(f"Times are in {self.timezone}.")
        if self.report_url:
            lines.append(f"Report: {self.report_url}")
        return [one_line(line) for line in lines]

    def _described(self, incident: Row) -> str:
        when = self._clock(incident["started_at"]) + (", no end seen" if incident["ended_at"] is None else "")
        return (
            f"{incident['severity'].upper()}: {incident_title(incident)}, {when}."
            f" {incident['summary'][:_LONGEST_TEXT]} ({incident['incident_id']})"
        )

    def _clock(self, moment: datetime) -> str:
        local = moment.astimezone(ZoneInfo(self.timezone))
        return f"{local.day} {local:%b %H:%M}"


def one_line(text: str) -> str:
    """With no line break in it, users' text can neither add a header nor pass for another item."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _left_out(rows: Sequence[object], most: int, noun: str, where: str) -> list[str]:
    return [f"Not listed: {plural(len(rows) - most, f'more {noun}')}.{where}"] if len(rows) > most else []
