"""Telling each recipient what it has not been told. Only a delivery is noted, so the next run retries a failure."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow as pa

from ...warehouse import Warehouse, model
from ...warehouse.commit import start_run, taking_turns
from ...warehouse.connection import fetch_records
from ...warehouse.errors import described
from ...warehouse.snapshot import Snapshot
from ..common.days import Days
from ..common.progress import warn
from ..report.reader import Reader, Row
from ..report.sections.findings import ordered_incidents
from ..report.span import Span
from .message import Message
from .recipients import Recipient

# Time for a mail server to be mended or late data to come. History that is loaded later is no news.
NEWS_DAYS = 31
_ALL = 1_000_000  # Stands for no limit on the incidents that are listed.
_FIRST_RUN = "first run"
_KNOWN = "select topic from notifications where recipient = $recipient and topic in (select unnest($topics::varchar[]))"


@dataclass(frozen=True)
class News:
    """What a run has to tell besides incidents, which are looked up as far as `day`, or the latest if None."""

    day: date | None = None
    failures: Mapping[str, str] = field(default_factory=dict)  # By a topic, which is told once.
    silent: Sequence[Row] = ()
    report: Path | None = None


@dataclass(frozen=True)
class Delivery:
    """`subject` is None if nothing was sent."""

    recipient: str
    subject: str | None
    problem: str | None = None

    def __str__(self) -> str:
        sent = (
            f"Sent to {self.recipient}: {self.subject}." if self.subject else f"Not sent to {self.recipient}."
        )
        return f"{sent} {self.problem or ''}".strip()


def introduce(house: Warehouse, recipients: Sequence[Recipient], first_day: date | None) -> None:
    """For a new recipient, pass over the incidents before `first_day`, or all that are stored if it is None."""
    with taking_turns(house.path / ".notify.lock", "another job's messages"):
        reader = Reader(Snapshot.latest(house))
        with reader.db:
            new = {one.key for one in recipients if not _known(reader, one, [_FIRST_RUN])}
            old = _rows(reader, "old_events", first_day=first_day) if new else []
        for key in new:
            _note(house, key, [_FIRST_RUN, *(row["event_id"] for row in old)], was_sent=False)


def tell(house: Warehouse, recipients: Sequence[Recipient], news: News) -> list[Delivery]:
    """A recipient with nothing to be told gets no message. One that fails does not stop the next."""
    deliveries = []
    with taking_turns(house.path / ".notify.lock", "another job's messages"):
        reader, told = Reader(Snapshot.latest(house)), set[tuple[str, str]]()
        with reader.db:
            for recipient in recipients:
                message, topics = _untold(reader, recipient, news)
                # Two entries with different kinds may share an address.
                if fresh := [topic for topic in topics if (recipient.key, topic) not in told]:
                    deliveries.append(_deliver(recipient, message))
                    if deliveries[-1].subject:
                        _note(house, recipient.key, fresh, was_sent=True)
                        told |= {(recipient.key, topic) for topic in fresh}
    return deliveries


@contextmanager
def failure_told(warehouse: Path, recipients: Sequence[Recipient]) -> Iterator[None]:
    """Tell of an error that stops the block. The warehouse may be the cause, so it is neither read nor written."""
    try:
        yield
    except Exception as error:
        message = Message(warehouse.name, "UTC", failures=[f"The run stopped. {described(error)}"])
        for recipient in recipients:
            if recipient.problems:
                warn(str(_deliver(recipient, message)))
        raise


def send_trial(warehouse: Path, recipients: Sequence[Recipient]) -> list[Delivery]:
    return [_deliver(recipient, Message(warehouse.name, "UTC", is_trial=True)) for recipient in recipients]


def _deliver(recipient: Recipient, message: Message) -> Delivery:
    if recipient.report_url:
        page = message.report.name if message.report else "index.html"
        message = replace(message, report_url=f"{recipient.report_url.rstrip('/')}/{page}")
    try:
        return Delivery(recipient.name, message.subject, recipient.channel.send(message))
    except Exception as error:
        return Delivery(recipient.name, None, described(error))


def _untold(reader: Reader, recipient: Recipient, news: News) -> tuple[Message, list[str]]:
    """The message, and the topics that it would settle."""
    incidents, event_ids = _untold_incidents(reader, recipient, news.day)
    silent = {f"silent {row['sensor_id']} since {row['last_at'].astimezone(UTC)}": row for row in news.silent}
    topics = [*news.failures, *silent] if recipient.problems else []
    fresh = set(topics) - _known(reader, recipient, topics)
    message = Message(
        reader.snapshot.warehouse.path.resolve().name,
        reader.timezone,
        news.day,
        incidents,
        [text for topic, text in news.failures.items() if topic in fresh],
        [
            {key: row[key] for key in ("sensor_id", "last_at")}
            for topic, row in silent.items()
            if topic in fresh
        ],
        news.report,
    )
    return message, [*event_ids, *sorted(fresh)]


def _untold_incidents(
    reader: Reader, recipient: Recipient, last_day: date | None
) -> tuple[list[Row], list[str]]:
    """Those that the report would list, in its order, and the ids of their events."""
    wanted = {"recipient": recipient.key, "severities": recipient.severities, "kinds": list(recipient.kinds)}
    untold = _rows(reader, "untold_incidents", last_day=last_day, days=NEWS_DAYS, **wanted)
    if not untold:
        return [], []
    days, events = [row["day"] for row in untold], {row["incident_id"]: row["event_ids"] for row in untold}
    ordered = ordered_incidents(reader, Span(Days(min(days), max(days)), reader.timezone), _ALL).rows
    listed = [row for row in ordered if row["incident_id"] in events and not row["set_aside"]]
    columns = reader.db.sql("from incidents").columns
    return (
        [{name: row[name] for name in columns} for row in listed],
        [event_id for row in listed for event_id in events[row["incident_id"]]],
    )


def _rows(reader: Reader, step: str, **values: object) -> list[Row]:
    query = model.step(f"notify/{step}")
    reader.prepare(query)
    return fetch_records(reader.db, query, values)


def _known(reader: Reader, recipient: Recipient, topics: Iterable[str]) -> set[str]:
    reader.prepare(_KNOWN)
    found = fetch_records(reader.db, _KNOWN, {"recipient": recipient.key, "topics": list(topics)})
    return {row["topic"] for row in found}


def _note(house: Warehouse, key: str, topics: Collection[str], was_sent: bool) -> None:
    same = {"recipient": key, "was_sent": was_sent, "noted_at": datetime.now(UTC)}
    with start_run(house, "notify") as run:
        run.append("notifications", pa.Table.from_pylist([same | {"topic": topic} for topic in topics]))
        run.summary = f"Sent a message to recipient {key}." if was_sent else f"Added recipient {key}."
