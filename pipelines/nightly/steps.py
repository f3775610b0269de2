"""The steps that `nightly` and `watch` share. What goes wrong in one is noted, and stops no other."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ...warehouse import Warehouse
from ...warehouse.errors import described
from ...warehouse.snapshot import Snapshot
from ..detect import METHODS, Detection, catch_up
from ..detect.methods import default_methods
from ..ingest import KINDS, Ingested, ingest
from .config import Config
from .inbox import Inbox


@dataclass(frozen=True, order=True)
class Problem:
    """A row of `night_problems`, less its day."""

    step: str
    subject: str
    message: str

    def __str__(self) -> str:
        return self.message if self.subject in self.message else f"{self.subject}: {self.message}"


@dataclass
class Steps:
    house: Warehouse
    config: Config
    scheduler: str | None = None
    ingested: list[Ingested] = field(default_factory=list)
    detections: list[Detection] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @contextmanager
    def noting(self, step: str, subject: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.problems.append(Problem(step, subject, described(error)))

    def load(self, inbox: Inbox, paths: Sequence[Path]) -> None:
        if not paths:
            return
        with self.noting("ingest", str(inbox.folder)):
            scheduler, options = self.scheduler, inbox.options
            results = ingest(
                self.house.path, inbox.kind, paths, keep_going=True, scheduler=scheduler, **options
            )
            self.ingested += [result for result in results if result.counts]
            self.problems += [Problem("ingest", r.path.name, r.refusal) for r in results if r.refusal]

    def detect(self, resettled_from: datetime | None = None, until: datetime | None = None) -> None:
        """A method that has no data of its kind yet is passed over."""
        names = default_methods(self.house) if self.config.methods is None else self.config.methods
        snapshot = Snapshot.latest(self.house)
        for name in (name for name in names if snapshot.files(METHODS[name].source)):
            with self.noting("detect", name):
                found = catch_up(
                    self.house,
                    name,
                    self.config.settings.get(name, {}),
                    self.scheduler,
                    resettled_from=resettled_from,
                    until=until if METHODS[name].source == "readings" else None,
                )
                self.detections += [found] if found else []


def in_loading_order(inboxes: Iterable[Inbox]) -> list[Inbox]:
    """Models come before the data that are checked against them."""
    return sorted(inboxes, key=lambda inbox: KINDS[inbox.kind].turn)
