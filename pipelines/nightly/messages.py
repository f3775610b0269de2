"""What the nightly run tells its recipients, and the same job run by hand."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from ...warehouse import Folder, Warehouse
from ...warehouse.snapshot import Snapshot
from ..common.days import Days
from ..common.settings import require
from ..notify import Delivery, News, Recipient, introduce, send_trial, tell
from ..report.reader import Reader
from ..report.sections.coverage import data_held, sensors_heard
from ..report.sections.section import Page
from ..report.span import Span
from .config import DEFAULT_PATH, read_config
from .steps import Problem


def tell_of_night(
    house: Warehouse,
    recipients: Sequence[Recipient],
    day: date,
    problems: Iterable[Problem],
    page: Path | None,
) -> list[Delivery]:
    """A problem that stands is told every night, so that silence always means that all went well."""
    introduce(house, recipients, day)
    failures = {f"{day} {problem.step} {problem.subject}": str(problem) for problem in problems}
    subject = Page(Reader(Snapshot.latest(house)), Span(Days(day, day), house.timezone))
    with subject.reader.db:
        sensors, held = sensors_heard(subject), data_held(subject).rows[0]
    if not (held["readings"] or held["meter_events"]) and (
        subject.reader.snapshot.logged_files("readings")
        or subject.reader.snapshot.logged_files("meter_events")
    ):
        failures[f"{day} no data"] = (
            f"No readings or meter events arrived for {day}, so nothing could be checked."
        )
    return tell(house, recipients, News(day, failures, [*sensors.silent, *sensors.stopped], page))


def notify(
    warehouse: Folder | None = None, config: Folder = DEFAULT_PATH, *, trial: bool = False
) -> list[Delivery]:
    """Send the incidents that each recipient has not been told of, or with `trial` a trial message."""
    chosen = read_config(config)
    require(chosen.recipients, f"{config} has no [[notify]]. Add one, as docs/notifications.md shows.")
    if trial:
        return send_trial(chosen.folder(warehouse), chosen.recipients)
    house = Warehouse.open(chosen.folder(warehouse))
    introduce(house, chosen.recipients, None)
    return tell(house, chosen.recipients, News())
