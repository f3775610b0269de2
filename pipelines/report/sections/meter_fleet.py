"""The clusters of the meter fleet, from its latest analysis."""

from markupsafe import Markup

from ..reader import Answer
from .coverage import data_held
from .section import Page


def meter_fleet(page: Page) -> Markup | None:
    if not page.once(data_held).rows[0]["meters_are_scored"]:
        return None
    from ..drawings.meters import cluster_plot, queries, silhouette_plot  # Slow to import.

    page.reader.prepare(" ".join(queries().values()))
    return page.fill(
        "meter_fleet.html",
        pictures=[Markup(draw(page.reader.db)) for draw in (silhouette_plot, cluster_plot)],
        answers=[Answer(f"{sql.rstrip()};", []) for sql in queries().values()],
    )
