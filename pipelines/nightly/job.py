"""The nightly job. Each step works out from the warehouse what is left to do, so any rerun finishes the work."""

import datetime as dt
import hashlib
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing, nullcontext
from dataclasses import asdict, dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow as pa

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.commit import catalog_deferred, start_run, taking_turns
from ...warehouse.snapshot import reading_past_damage
from ...warehouse.upsert import upsert
from ..common.days import Days
from ..common.printing import Readable
from ..detect import Detection
from ..export import export
from ..ingest import Ingested
from ..maintain import maintain
from ..notify import Delivery, failure_told
from ..query import examples
from ..report.daily import DailyReports, page_path
from ..verify import REPAIRED, nightly_check
from .config import DEFAULT_PATH, Export, read_config
from .days import Agenda, agenda
from .inbox import Inbox
from .messages import tell_of_night
from .steps import Problem, Steps, in_loading_order

SUCCESS, FAILURE, PARTIAL = 0, 1, 3  # 2 is a mistake on the command line.
_UNREADABLE = "Files with this ending are not read. Unpack it or save it as CSV or xlsx, and remove it."
_STILL_WRITTEN = "It is still being written, and is left for the next run."


@dataclass(frozen=True)
class Night(Readable):
    """`report` is None if the day's own could not be written. `written` lists this run's reports and exports."""

    day: dt.date
    ingested: list[Ingested]
    detections: list[Detection]
    problems: list[Problem]
    written: list[Path]
    report: Path | None
    deliveries: list[Delivery] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        return FAILURE if self.report is None else PARTIAL if self.problems else SUCCESS

    def __str__(self) -> str:
        lines = [*map(str, self.ingested), *map(str, self.detections)]
        lines += [f"Wrote {path}." for path in self.written if path != self.report]
        lines += [str(delivery) for delivery in self.deliveries if not delivery.problem]
        if not (lines or self.written):
            lines.append("Nothing is new.")
        return "\n".join([*lines, *([f"Report for {self.day}: {self.report}"] if self.report else [])])


def nightly(
    warehouse: Folder | None = None,
    date: dt.date | str | None = None,
    config: Folder = DEFAULT_PATH,
    *,
    scheduler: str | None = None,
) -> Night:
    """Load and score what is new, and report on `date`, by default yesterday. `warehouse` overrules the file's."""
    chosen = read_config(config)
    asked = None if date is None else _as_day(date)
    with failure_told(chosen.folder(warehouse), chosen.recipients):
        house = chosen.open_warehouse(warehouse)
        day = asked or dt.datetime.now(ZoneInfo(house.timezone)).date() - dt.timedelta(1)
        with taking_turns(house.path / ".nightly.lock", "another nightly run"), catalog_deferred(house):
            return _run(Steps(house, chosen, scheduler), day)


def _run(steps: Steps, day: dt.date) -> Night:
    house, period = steps.house, Days(day, day).period(steps.house.timezone)
    for inbox in in_loading_order(steps.config.inboxes):
        with steps.noting("ingest", str(inbox.folder)):
            steps.load(inbox, _whole_files(steps, inbox))
    with steps.noting("verify", "verify"):
        steps.problems += [Problem("verify", *finding) for finding in nightly_check(house, day).items()]
    with steps.noting("detect", "detect"):
        steps.detect(resettled_from=period.start)
    with reading_past_damage():
        due = agenda(house, day)
    has_failed = any(problem.step == "maintain" for problem in due.earlier_problems)
    if day not in due.written or steps.ingested or steps.detections or has_failed:
        with steps.noting("maintain", "maintain"):
            now = min(dt.datetime.now(dt.UTC), period.end or dt.datetime.max)
            maintain(house.path, now=now, **steps.config.maintain)
    written = _publish(steps, day, due)
    failed = any(problem.step == "report" and problem.subject == str(day) for problem in steps.problems)
    page = None if failed else _report_path(steps, day)
    deliveries = _notify(steps, day, page) if steps.config.recipients else []
    return Night(day, steps.ingested, steps.detections, steps.problems, written, page, deliveries)


def _as_day(date: dt.date | str) -> dt.date:
    try:
        return dt.date.fromisoformat(str(date))
    except ValueError:
        raise GridhouseError(f'"{date}" is not a day. Write it as 2026-03-02.') from None


def _whole_files(steps: Steps, inbox: Inbox) -> list[Path]:
    """The inbox's new files, after waiting for the youngest to settle."""
    new, now = inbox.not_loaded(steps.house, inbox.listing()), time.time()
    time.sleep(
        max([0, *(inbox.wait_s(path, stamp, steps.config.settle_s, now) for path, stamp in new.items())])
    )
    moving = {path for path, stamp in new.items() if not inbox.is_at_rest(path, stamp)}
    steps.problems += [Problem("ingest", path.name, _STILL_WRITTEN) for path in sorted(moving)]
    steps.problems += [Problem("ingest", path.name, _UNREADABLE) for path in inbox.unreadable()]
    return [path for path in new if path not in moving]


def _publish(steps: Steps, day: dt.date, due: Agenda) -> list[Path]:
    """Exports come first, so that the report can name those that failed."""
    config, written = steps.config, []
    shape = repr((config.exports, config.reports, steps.house.timezone))
    mark = hashlib.sha256(shape.encode()).hexdigest()[:12]
    outputs = [_report_path(steps, day), *(_dated(one, day).file for one in config.exports)]
    is_stale = due.written.get(day) != mark or not all(path.exists() for path in outputs) or steps.ingested
    days = sorted(due.outdated | ({day} if is_stale else set()))
    unfinished = set()
    for each in days:
        before = len(steps.problems)
        written += _write_exports(steps, each, is_latest=each == day)
        unfinished |= {each} if len(steps.problems) > before else set()
    if _store_problems(steps.house, day, [*steps.problems, *due.late_notices], due.earlier_problems):
        days = sorted({*days, day})
    if days:
        pages = _write_reports(steps, days, day)
        written += pages.values()
        unfinished |= set(days) - pages.keys()
        marks = ["" if each in unfinished else mark for each in days]
        rows = pa.table({"day": days, "as_of_run_id": [due.as_of_run_id] * len(days), "fingerprint": marks})
        with steps.noting("report", "nights"), start_run(steps.house, "nightly", {"date": day}) as run:
            upsert(run, "nights", run.stage("nights", rows))
            run.summary = f"Reported on {', '.join(map(str, days[-20:]))}." if run.changed_tables else ""
    return written


def _write_reports(steps: Steps, days: list[dt.date], own_day: dt.date) -> dict[dt.date, Path]:
    """Those that could be written. The index comes last.

    Only the night's own report names damaged files, so it alone is written from the data that are left.
    """
    pages, is_damaged = {}, any(p.step == "verify" and p.subject != REPAIRED for p in steps.problems)
    if is_damaged:
        days = [day for day in days if day == own_day]
    with (
        reading_past_damage() if is_damaged else nullcontext(),
        closing(DailyReports(steps.house, _reports_folder(steps))) as reports,
    ):
        for day in days:
            with steps.noting("report", str(day)):
                pages[day] = reports.write(day)
        if pages:
            with steps.noting("report", "index.html"):
                reports.write_index()
    return pages


def _notify(steps: Steps, day: dt.date, page: Path | None) -> list[Delivery]:
    """The messages carry the report, so a failure to send them is added to it afterwards."""
    deliveries, before = [], len(steps.problems)
    with steps.noting("notify", "[[notify]]"):
        deliveries = tell_of_night(steps.house, steps.config.recipients, day, steps.problems, page)
    steps.problems += [Problem("notify", one.recipient, str(one)) for one in deliveries if one.problem]
    if page and len(steps.problems) > before:
        with reading_past_damage():
            stored = agenda(steps.house, day).earlier_problems
        _store_problems(steps.house, day, steps.problems, stored)
        _write_reports(steps, [day], day)
    return deliveries


def _write_exports(steps: Steps, day: dt.date, is_latest: bool) -> list[Path]:
    """A file with no date in its name is for the night's own day alone."""
    written = []
    for one in steps.config.exports:
        dated = _dated(one, day)
        if is_latest or dated.file != one.file:
            with steps.noting("export", dated.file.name):
                export(steps.house.path, examples().get(dated.query, dated.query), dated.file)
                written.append(dated.file)
    return written


def _dated(one: Export, day: dt.date) -> Export:
    return Export(one.query.replace("{date}", str(day)), Path(str(one.file).replace("{date}", str(day))))


def _report_path(steps: Steps, day: dt.date) -> Path:
    return page_path(_reports_folder(steps), day)


def _reports_folder(steps: Steps) -> Path:
    return steps.config.reports or steps.house.path / "reports"


def _store_problems(
    house: Warehouse, day: dt.date, problems: Iterable[Problem], stored: list[Problem]
) -> bool:
    """Replace the day's problems, and keep its notices of late data. Returns whether that changed any."""
    # Two inboxes' files may share a name.
    messages: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for problem in [*(old for old in stored if old.step == "late_data"), *problems]:
        messages[problem.step, problem.subject] |= dict.fromkeys(problem.message.splitlines())
    wanted = sorted(Problem(*key, "\n".join(lines)) for key, lines in messages.items())
    if wanted != stored:
        with start_run(house, "nightly", {"date": day}) as run:
            run.delete("night_problems", "day = $day", {"day": day})
            if wanted:
                run.append("night_problems", pa.Table.from_pylist([asdict(p) | {"day": day} for p in wanted]))
            run.summary = f"{len(wanted)} problems and notices for {day}."
    return wanted != stored
