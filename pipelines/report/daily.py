"""A folder of daily reports, each linked to its neighbours, and their index."""

import re
from bisect import bisect_left, bisect_right
from contextlib import suppress
from datetime import date
from functools import cached_property
from pathlib import Path

from ...warehouse import Warehouse
from ...warehouse.errors import full_disk_explained
from ...warehouse.snapshot import Snapshot
from ..common.days import Days
from ..common.drafts import written_whole
from ..common.progress import warn
from .index import index
from .page import page
from .reader import Reader
from .span import Span
from .templating import fill

DEMO_INPUTS = "demo-inputs"  # The folder by which a warehouse is known for the demo's.

# Users' text is escaped, so these can only match the templates' own tags.
_LINKS = re.compile(r"<nav>.*?</nav>", re.DOTALL)
_OUTCOME = re.compile(r'<meta name="gridhouse-day" content="([^"]*)">')
_OUR_INDEX = '<meta name="gridhouse-index">'


class DailyReports:
    def __init__(self, house: Warehouse, folder: Path) -> None:
        self._house, self._folder = house, folder
        self._is_simulated = (house.path / DEMO_INPUTS).is_dir()
        self._reader = Reader(Snapshot.latest(house))

    def close(self) -> None:
        self._reader.db.close()

    def write(self, day: date) -> Path:
        """The pages on either side are not made anew, since their readings may be gone. Only their links change."""
        content = page(self._reader, Span(Days(day, day), self._house.timezone), self._is_simulated)
        self._write_linked(day, content)
        self._days[:] = sorted({*self._days, day})
        for other in filter(None, self._neighbours(day)):
            self._write_linked(
                other, page_path(self._folder, other).read_bytes().decode(errors="surrogateescape")
            )
        return page_path(self._folder, day)

    def write_index(self) -> None:
        path = self._folder / "index.html"
        if path.exists() and _OUR_INDEX not in _head(path):
            warn(
                f"{path} is not Gridhouse's, and is left as it is. Remove it to get the index of the reports."
            )
            return
        outcomes = {day: _outcome(page_path(self._folder, day)) for day in self._days}
        write_if_changed(path, index(self._reader, outcomes, self._is_simulated))

    @cached_property
    def _days(self) -> list[date]:
        days = []
        for path in self._folder.glob("????-??-??.html"):
            with suppress(ValueError):
                days.append(date.fromisoformat(path.stem))
        return sorted(days)

    def _neighbours(self, day: date) -> tuple[date | None, date | None]:
        before, after = (
            self._days[: bisect_left(self._days, day)],
            self._days[bisect_right(self._days, day) :],
        )
        return before[-1] if before else None, after[0] if after else None

    def _write_linked(self, day: date, content: str) -> None:
        earlier, later = self._neighbours(day)
        links = fill("links.html", self._house.timezone, earlier=earlier, later=later)
        write_if_changed(
            page_path(self._folder, day), _LINKS.sub(lambda _: str(links), str(content), count=1)
        )


def page_path(folder: Path, day: date) -> Path:
    return folder / f"{day}.html"


def without_links(content: str) -> str:
    """For a page that travels alone, as in an e-mail."""
    return _LINKS.sub("", content, count=1)


def write_if_changed(path: Path, text: str) -> None:
    content = text.encode(errors="surrogateescape")
    if not (path.is_file() and path.read_bytes() == content):
        with full_disk_explained(path.parent), written_whole(path) as draft:
            draft.write_bytes(content)


def _outcome(path: Path) -> dict[str, int]:
    """The page's count of items by severity, or `quiet`. It is read from the page, so that the two agree."""
    found = _OUTCOME.search(_head(path))
    return {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", found[1] if found else "")}


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return file.read(400).decode(errors="replace")
