"""The whole grid with the listed items on it, if the model says where its buses are."""

import math

from markupsafe import Markup

from ....warehouse.period import MICROSECOND
from ..drawings.labels import labelled
from ..drawings.maps import Projection
from ..span import bounds
from .evidence import Node, Point
from .evidence_blocks import MOST_EVIDENCE
from .findings import page_findings
from .section import Page

_NARROWEST_PX = 330
_MARKER_PX = 20
_LONGEST_NAME = 18


def grid_map(page: Page) -> Markup | None:
    items, reader = page.once(page_findings).attention[:MOST_EVIDENCE], page.reader
    moment = bounds(page.span.period)[1] - MICROSECOND
    if not items or not (lines := reader.ask("map_lines", moment=moment)).rows:
        return None
    ids = [item.incident["incident_id"] for item in items]
    places = reader.ask("map_incidents", page.span.period, incident_ids=ids, moment=moment)
    ends = {row["incident_id"]: (row["one"], row["other"]) for row in places.rows}
    corners = [row[end] for row in (*lines.rows, *places.rows) for end in ("one", "other")]
    if not ends or not (projection := Projection.fitting(corners, aspect=None)):
        return None
    height_px, markers = _NARROWEST_PX / projection.aspect, []
    for item, incident_id in zip(items, ids, strict=True):
        if incident_id in ends:
            one, other = map(projection.at, ends[incident_id])
            middle = (one[0] + other[0]) / 2, (one[1] + other[1]) / 2
            at = _free_spot(middle, [marker["at"] for marker in markers], height_px)
            markers.append({"item": item, "one": one, "other": other, "middle": middle, "at": at})
    stations = reader.ask("map_stations", moment=moment)
    nodes = [
        Node(*projection.at(row["position"]), row["name"][:_LONGEST_NAME], row["name"])
        for row in stations.rows
    ]
    highest_kv = lines.rows[0]["kv"]
    paths = {
        role: "".join(
            "M{:g} {:g}L{:g} {:g}".format(*projection.at(row["one"]), *projection.at(row["other"]))
            for row in lines.rows
            if (row["kv"] == highest_kv) == (role == "trunk")
        )
        for role in ("", "trunk")
    }
    return page.fill(
        "map.html",
        paths=paths,
        highest_kv=highest_kv,
        stations=labelled(nodes, _NARROWEST_PX, height_px, [marker["at"] for marker in markers]),
        markers=markers,
        unplaced=len(items) - len(markers),
        aspect=round(projection.aspect, 3),
        scale=projection.scale_bar(),
        answers=[lines, places, stations],
    )


def _free_spot(wanted: Point, taken: list[Point], height_px: float) -> Point:
    """The nearest point on a spiral at which a marker hides no other."""
    across, down, turn = _NARROWEST_PX / 100, height_px / 100, 0
    while True:
        reach = 0.4 * _MARKER_PX * math.sqrt(turn)
        x, y = wanted[0] + reach * math.cos(turn) / across, wanted[1] + reach * math.sin(turn) / down
        if all(math.hypot((x - a) * across, (y - b) * down) >= _MARKER_PX for a, b in taken):
            return round(x, 2), round(y, 2)
        turn += 1
