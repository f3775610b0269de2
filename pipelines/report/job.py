"""The report job. It takes no lock and records no run."""

import datetime
from pathlib import Path

from ...warehouse import Folder, Warehouse
from ...warehouse.errors import full_disk_explained
from ...warehouse.snapshot import Snapshot
from ..common.drafts import written_whole
from ..common.settings import require
from .page import page
from .reader import Reader
from .span import choose_span

DEMO_INPUTS = "demo-inputs"  # The folder by which a warehouse is known for the demo's.


def report(
    warehouse: Folder,
    date: datetime.date | str | None = None,
    output: Folder | None = None,
    *,
    days: int = 1,
) -> Path:
    """Write the page for the `days` that end on `date`, by default the last day with data.

    The same stored data gives the same bytes, and a file that has them already is left untouched.
    """
    house = Warehouse.open(warehouse)
    snapshot = Snapshot.latest(house)
    span = choose_span(snapshot, date, days)
    name = "_to_".join(map(str, sorted({span.days.first, span.days.last}))) if span else "no-data"
    path = Path(output or house.path / "reports" / f"{name}.html")
    require(not path.is_dir(), f"{path} is a folder. Name a file, such as {path / 'report.html'}.")
    reader = Reader(snapshot)
    with reader.db:
        content = page(reader, span, (house.path / DEMO_INPUTS).is_dir()).encode()
    if not (path.is_file() and path.read_bytes() == content):
        with full_disk_explained(path.parent), written_whole(path) as draft:
            draft.write_bytes(content)
    return path
