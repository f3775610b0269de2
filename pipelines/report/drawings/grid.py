"""A small part of the grid: a map where the model has positions, and else laid out from its connections."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ....udfs.arrays import FloatArray
from ..reader import Row
from ..sections.evidence import Drawing, Link, Node, Point
from .labels import labelled
from .maps import ASPECT, Projection

_BUSES = 18  # Filled up to this many with the centre's neighbours.
_WITNESSES = 5  # The most sensors whose paths to the centre are drawn.
_MOST_BRANCHES = 120
_NARROWEST_PX = 300  # Labels must not collide even on a phone.
_HEIGHT_PX = 260
_LONGEST_NAME = 18


def draw_grid(
    branches: list[Row],
    suspects: list[str],
    witnesses: list[str],
    suspect_buses: Sequence[str] = (),
    opened_too: Sequence[str] = (),
) -> Drawing | None:
    """`suspects` are lines and `witnesses` are sensors' buses. The ways from the centre to them are drawn.

    The centre is the first of `suspect_buses`, or else of the lines, or else of the witnesses.
    Lines in `opened_too` are no rivals of the centre: they opened with it.
    """
    ends = {row["branch_id"]: (row["from_bus_id"], row["to_bus_id"]) for row in branches}
    about = {row[f"{end}_id"]: row.get(end) or {} for row in branches for end in ("from_bus", "to_bus")}
    line = suspects[0] if suspects and not suspect_buses else None
    centre = [*ends.get(line, [])] if line else [*suspect_buses, *witnesses][:1]
    if not centre or centre[0] not in about:
        return None
    rivals = [
        *(bus for other in (*opened_too, *suspects[:3]) for bus in ends.get(other, ())),
        *suspect_buses[1:3],
    ]
    buses = _chosen_buses(list(ends.values()), centre, witnesses[:_WITNESSES] + rivals)
    numbers = {bus: number for number, bus in enumerate(buses)}
    drawn = [row for row in branches if set(ends[row["branch_id"]]) <= numbers.keys()][:_MOST_BRANCHES]
    pairs = [(numbers[row["from_bus_id"]], numbers[row["to_bus_id"]]) for row in drawn]
    positions = [about[bus].get("position", [None]) for bus in buses]
    projection = None if any(None in position for position in positions) else Projection.fitting(positions)
    places = [projection.at(one) for one in positions] if projection else _layout(len(buses), pairs).tolist()
    links, circuits = [], Counter[tuple[Point, ...]]()
    for row, pair in zip(drawn, pairs, strict=True):
        one, other = sorted((places[end][0], places[end][1]) for end in pair)
        shifted = _side_by_side(one, other, circuits[one, other])
        circuits[one, other] += 1
        links.append(
            Link(
                *shifted,
                _label(row, f"line {row['branch_id']}"),
                _line_role(row, [line, *opened_too], suspects),
            )
        )
    roles = dict.fromkeys(suspect_buses, "rival") | dict.fromkeys(witnesses, "witness")
    for bus in centre:
        roles[bus] = "suspect" if suspect_buses else roles.get(bus, "end")
    nodes = [
        Node(x, y, _short_label(about[bus], bus), _label(about[bus], f"bus {bus}"), roles.get(bus, ""))
        for bus, (x, y) in zip(buses, places, strict=True)
    ]
    # Labels are given out from the centre, then to the buses that play a part.
    nodes = nodes[: len(centre)] + sorted(nodes[len(centre) :], key=lambda node: not node.role)
    height_px = round(_NARROWEST_PX / ASPECT) if projection else _HEIGHT_PX
    subject = next(
        (_label(row, f"line {line}") for row in branches if row["branch_id"] == line), nodes[0].hint
    )
    return Drawing(
        f"The grid around {subject}" + ("" if projection else ", not to scale"),
        labelled(nodes, _NARROWEST_PX, height_px),
        sorted(links, key=lambda link: link.role),
        height_px,
        projection.scale_bar() if projection else None,
        projection.aspect if projection else None,
    )


def _label(facts: Row, otherwise: str) -> str:
    return facts.get("label") or otherwise


def _short_label(facts: Row, bus_id: str) -> str:
    name = facts.get("name")
    if not name:
        return bus_id[:_LONGEST_NAME]
    return f"{name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + '…'} ({bus_id[:8]})"


def _side_by_side(start: Point, end: Point, circuit: int) -> tuple[Point, Point]:
    """Parallel circuits take turns to the left and the right of the first."""
    along = complex(*end) - complex(*start)
    shift = 1j * along / (abs(along) or 1) * 1.8 * (-1) ** circuit * ((circuit + 1) // 2)
    first, last = ((round(x + shift.real, 1), round(y + shift.imag, 1)) for x, y in (start, end))
    return first, last


def _line_role(branch: Row, accused: list[str | None], suspects: list[str]) -> str:
    if branch["branch_id"] in accused:
        return "suspect"
    if branch["branch_id"] in suspects:
        return "rival"
    return "open" if branch["is_open"] else ""


def _chosen_buses(pairs: list[tuple[str, str]], centre: list[str], targets: list[str]) -> list[str]:
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    reached_from: dict[str, str | None] = dict.fromkeys(centre)
    nearest = list(reached_from)
    for bus in nearest:
        for neighbour in neighbours[bus]:
            if neighbour not in reached_from:
                reached_from[neighbour] = bus
                nearest.append(neighbour)
    chosen = dict.fromkeys(centre)
    for target in targets:
        while target in reached_from and target not in chosen:
            chosen[target] = None
            target = reached_from[target]
    others = [bus for bus in nearest if bus not in chosen]
    return [*chosen, *others[: max(_BUSES - len(chosen), 0)]]


def _layout(count: int, pairs: list[tuple[int, int]]) -> FloatArray:
    """Stress majorisation: distances on the page follow the number of lines between buses."""
    hops = np.full((count, count), float(count))
    for one, other in pairs:
        hops[one, other] = hops[other, one] = 1
    np.fill_diagonal(hops, 0)
    for via in range(count):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    # Several starts at once, since one may end in a tangle.
    points = np.random.default_rng(0).normal(size=(12, count, 2))
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    stress = np.zeros(len(points))
    for _ in range(150):
        offsets = points[:, :, None] - points[:, None]
        lengths = np.sqrt((offsets**2).sum(axis=3)).clip(1e-9)
        stress = (weights * (lengths - hops) ** 2).sum(axis=(1, 2))
        points = inverse @ ((weights * hops / lengths)[..., None] * offsets).sum(axis=2)
    best = points[stress.round(4).argmin()] @ np.array([1, 1j])
    best *= np.exp(-0.5j * np.angle((best**2).sum()))  # Its long side lies along the page.
    flat = np.column_stack([best.real, best.imag])
    spread = np.ptp(flat, axis=0).clip(1)
    return (50 + 88 * (flat - (flat.min(axis=0) + flat.max(axis=0)) / 2) / spread).round(1)
