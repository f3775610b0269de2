"""The plot job. It takes no lock and records no run."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from ...warehouse import Folder, Warehouse
from ...warehouse.errors import full_disk_explained
from ...warehouse.period import Period
from ...warehouse.snapshot import Snapshot
from ..common.drafts import written_whole
from ..common.settings import require
from ..report.reader import Reader
from .incidents import incident_picture
from .interactive import offline_page, plotly_figure
from .picture import Picture
from .queries import query_picture
from .readings import sensor_picture
from .records import record_picture
from .still import png

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_ID = re.compile(r"[0-9a-f]{12}")


def figure(
    warehouse: Folder,
    subject: str | None = None,
    *,
    sensor: str | Sequence[str] = (),
    record: str | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
) -> "Figure":
    """A Plotly figure of `subject`, or else of a `record` or a `sensor`.

    `subject` is the id of an incident or an event, a query, a table, or the name of an example query.
    With an incident or a record, `sensor` chooses whose data are drawn, and `start` and `end` the period.
    """
    return plotly_figure(_picture(warehouse, subject, sensor, record, start, end))


def plot(
    warehouse: Folder,
    subject: str | None = None,
    output: Folder = "plot.html",
    *,
    sensor: str | Sequence[str] = (),
    record: str | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
) -> Path:
    """Write what `figure` shows as an offline page or as a PNG, by the ending of `output`."""
    path = Path(output)
    suffix = path.suffix.lower()
    require(
        suffix in (".html", ".png") and not path.is_dir(), f"{path}: name a file that ends in .html or .png."
    )
    picture = _picture(warehouse, subject, sensor, record, start, end)
    content = png(picture) if suffix == ".png" else offline_page(picture).encode()
    with full_disk_explained(path.parent), written_whole(path) as draft:
        draft.write_bytes(content)
    return path


def _picture(
    warehouse: Folder,
    subject: str | None,
    sensor: str | Sequence[str],
    record: str | None,
    start: str | datetime | None,
    end: str | datetime | None,
) -> Picture:
    house, sensors = Warehouse.open(warehouse), [sensor] if isinstance(sensor, str) else list(sensor)
    period = Period(house.moment(start) if start else None, house.moment(end) if end else None)
    require(bool(period), "The period is empty: --from must come before --to.")
    require(
        subject or record or sensors, "Name what to plot: an incident's id, a query, --sensor or --record."
    )
    require(not (subject and record), "Name an incident, a query or --record, and only one of them.")
    require(not (record and sensors[1:]), "A record is drawn for one sensor at a time. Give --sensor once.")
    if subject and not _ID.fullmatch(subject.strip().lower()):
        require(
            not (sensors or start or end),
            "A query chooses its own rows. Put the sensor and the period in it.",
        )
        return query_picture(warehouse, subject)
    reader = Reader(Snapshot.latest(house))
    with reader.db:
        if subject:
            return incident_picture(reader, subject.strip().lower(), sensors, period)
        if record:
            return record_picture(reader, record, sensors[0] if sensors else None, period)
        return sensor_picture(reader, sensors, period)
