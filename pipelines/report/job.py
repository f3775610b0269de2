"""The report job. It takes no lock and records no run."""

import datetime
from contextlib import closing
from pathlib import Path

from ...warehouse import Folder, Warehouse
from ...warehouse.snapshot import Snapshot
from ..common.settings import require
from .daily import DEMO_INPUTS, DailyReports, write_if_changed
from .page import page
from .reader import Reader
from .span import choose_span


def report(
    warehouse: Folder,
    date: datetime.date | str | None = None,
    output: Folder | None = None,
    *,
    days: int = 1,
) -> Path:
    """Write the page for the `days` that end on `date`, by default the last day with data.

    One day's page with no `output` joins the warehouse's daily reports, and their index is brought up to date.
    The same stored data gives the same bytes, and a file that has them already is left untouched.
    """
    house = Warehouse.open(warehouse)
    snapshot = Snapshot.latest(house)
    span = choose_span(snapshot, date, days)
    if span and days == 1 and not output:
        with closing(DailyReports(house, house.path / "reports")) as reports:
            path = reports.write(span.days.last)
            reports.write_index()
        return path
    name = f"{span.days.first}_to_{span.days.last}" if span else "no-data"
    path = Path(output or house.path / "reports" / f"{name}.html")
    require(not path.is_dir(), f"{path} is a folder. Name a file, such as {path / 'report.html'}.")
    reader = Reader(snapshot)
    with reader.db:
        write_if_changed(path, page(reader, span, (house.path / DEMO_INPUTS).is_dir()))
    return path
