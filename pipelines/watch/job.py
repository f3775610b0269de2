"""The watch job: the nightly run's loading and scoring, in small batches, with each event announced once."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from io import BufferedIOBase
from pathlib import Path
from typing import Any, Protocol

from filelock import Timeout

from ...warehouse import Folder, GridhouseError, Warehouse
from ...warehouse.commit import catalog_deferred, taking_turns
from ...warehouse.period import MICROSECOND
from ...warehouse.snapshot import Snapshot
from ..common.c37118.address import Address
from ..common.progress import warn
from ..common.settings import build_settings, require
from ..detect.methods import method_settings
from ..detect.warm import kept_warm
from ..ingest.kinds import kind_module
from ..maintain import maintain
from ..nightly.config import DEFAULT_PATH, Config, read_config
from ..nightly.inbox import Device, Inbox
from ..nightly.steps import Problem, Steps
from ..notify import failure_told
from ..notify.live import LiveNotifier
from .devices import Devices
from .folders import Folders
from .ledger import Ledger
from .stream import Stream

_BATCHES_PER_TIDY = 20  # Each batch adds small files, so `maintain` merges them this often.
_GRACE_HOURS = 1.0  # Every batch replaces files, so the usual three days of them would fill a disk.


class Feed(Protocol):
    """Where new data come from."""

    @property
    def is_done(self) -> bool: ...

    def may_end_mid_tick(self, settle_s: float) -> bool:
        """Whether more rows of the last time loaded may still come."""
        ...

    def load(self, steps: Steps) -> None: ...


def watch(
    warehouse: Folder | None,
    on_event: Callable[[dict[str, Any]], object],
    source: Folder | BufferedIOBase | None = None,
    config: Folder | None = None,
    *,
    methods: Sequence[str] = (),
    interval_s: float = 2.0,
    once: bool = False,
    incidents: bool = False,
    stop: threading.Event | None = None,
    **options: Any,
) -> int:
    """Follow the configured inboxes and PMUs, or else the `source` of readings that `options` are for.

    A source is a folder, a stream of CSV, or an address such as c37118://HOST:PORT/IDCODE.
    `on_event` gets each new event, or with `incidents` each new incident.
    It returns when the stream ends, when `stop` is set, or with `once` when the inboxes hold nothing new.
    The result is the number of problems that it warned of.
    """
    require(0 <= interval_s <= 86_400, "The interval must be 0 to 86,400 seconds.")
    chosen = _configured(config, source, methods, options)
    require(chosen.inboxes or not (once and chosen.devices), "A PMU's stream has no end. Leave out --once.")
    house, stop = chosen.open_warehouse(warehouse), stop or threading.Event()
    with _sole_watcher(house), failure_told(house.path, chosen.recipients), ExitStack() as closing:
        closing.enter_context(kept_warm())
        ledger = Ledger(house)
        is_piped = isinstance(source, BufferedIOBase)
        feeds: list[Feed] = [Stream(house, source, options) if is_piped else Folders(chosen.inboxes, once)]
        if chosen.devices and not (once or is_piped):
            feeds.append(closing.enter_context(Devices(house, chosen.devices)))
        rounds = _Rounds(house, chosen, feeds)
        while True:
            began = time.monotonic()
            with catalog_deferred(house):
                if rounds.advance():
                    for event in ledger.unannounced_incidents() if incidents else ledger.unannounced():
                        on_event(event)
                rounds.tidy()
                rounds.notifier.tell()
            is_done = all(feed.is_done for feed in feeds)
            if is_done or stop.wait(max(interval_s - (time.monotonic() - began), 0.05)):
                return rounds.problem_count + rounds.notifier.problem_count


class _Rounds:
    def __init__(self, house: Warehouse, config: Config, feeds: Sequence[Feed]) -> None:
        self._house, self._config, self._feeds = house, config, feeds
        # The state and the bound of the last scoring.
        self._scored: tuple[str, datetime | None] | None = None
        self._standing: set[Problem] = set()
        self._untidy = self.problem_count = 0
        self.notifier = LiveNotifier(house, config.recipients)

    def advance(self) -> bool:
        """Load and score what has come. False if neither this nor any other job has changed the warehouse."""
        steps = Steps(self._house, self._config)
        for feed in self._feeds:
            feed.load(steps)
        snapshot, until = Snapshot.latest(self._house), None
        if any(feed.may_end_mid_tick(self._config.settle_s) for feed in self._feeds):
            ends = [file.period.end for file in snapshot.files("readings") if file.period.end]
            until = max(ends) - MICROSECOND if ends else None
        has_changed = self._scored != (snapshot.last_run_id, until)
        if has_changed:
            steps.detect(until=until)
            self._untidy += 1
            self._scored = self._state_after(snapshot, steps), until
        self._tell(steps)
        return has_changed

    def tidy(self) -> None:
        if self._untidy >= _BATCHES_PER_TIDY:
            steps, self._untidy = Steps(self._house, self._config), 0
            with steps.noting("maintain", "maintain"):
                options: dict[str, Any] = {"grace_hours": _GRACE_HOURS} | self._config.maintain
                maintain(self._house.path, **options)
            self._tell(steps)

    def _state_after(self, before: Snapshot, steps: Steps) -> str:
        """Another job may have loaded files meanwhile, so scoring is followed by one more look."""
        has_failed = any(problem.step == "detect" for problem in steps.problems)
        return (Snapshot.latest(self._house) if has_failed else before).last_run_id

    def _tell(self, steps: Steps) -> None:
        for result in steps.ingested:
            is_spooled = result.path.is_relative_to(self._house.path / "watch")
            if not is_spooled or (result.counts and result.counts.rejected):
                warn(str(result))
        for problem in steps.problems:
            if problem not in self._standing:  # A missing folder is named once, not at every look.
                warn(str(problem))
                self.notifier.note(problem.subject, str(problem))
                self.problem_count += 1
        self._standing = set(steps.problems)


def _configured(
    config: Folder | None, source: object, methods: Sequence[str], options: dict[str, Any]
) -> Config:
    is_optional = source is not None and config is None and not DEFAULT_PATH.exists()
    chosen = Config() if is_optional else read_config(config or DEFAULT_PATH)
    for name in methods:
        method_settings(name, {})
    build_settings(kind_module("readings").Options, options, "ingest readings")
    require(source is not None or not options, "Put the options of an inbox under its [[inbox]].")
    require(
        source is not None or chosen.inboxes or chosen.devices,
        "There is nothing to watch. Add an [[inbox]] or a [[pmu]], or name a folder.",
    )
    if isinstance(source, str) and "://" in source:
        chosen = replace(chosen, inboxes=(), devices=(Device(Address.parse(source), options),))
    elif isinstance(source, str | Path):
        require(Path(source).is_dir(), f"There is no folder {source}. Name one, or - for standard input.")
        chosen = replace(chosen, inboxes=(Inbox(Path(source), "readings", options),), devices=())
    return replace(chosen, methods=tuple(methods) or chosen.methods)


@contextmanager
def _sole_watcher(house: Warehouse) -> Iterator[None]:
    try:
        with taking_turns(house.path / ".watch.lock", None):
            yield
    except Timeout:
        raise GridhouseError(f"{house.path} is being watched already. Stop that process first.") from None
