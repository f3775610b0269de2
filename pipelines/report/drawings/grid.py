"""A small part of the grid, laid out from its connections alone, since models have no coordinates."""

from collections import Counter, defaultdict

import numpy as np

from ....udfs.arrays import FloatArray
from ..reader import Row
from ..sections.evidence import Drawing, Link, Node, Point

_BUSES = 18  # Filled up to this many with the centre's neighbours.
_WITNESSES = 5


def draw_grid(branches: list[Row], suspects: list[str], witnesses: list[str]) -> Drawing | None:
    """The first of the suspected lines, or else of the sensors' buses, with the ways to those buses."""
    ends = {row["branch_id"]: (row["from_bus_id"], row["to_bus_id"]) for row in branches}
    centre = [*ends.get(suspects[0], [])] if suspects else witnesses[:1]
    if not centre:
        return None
    rivals = [bus for line in suspects[1:3] for bus in ends.get(line, ())]
    buses = _chosen_buses(list(ends.values()), centre, witnesses[:_WITNESSES] + rivals)
    numbers = {bus: number for number, bus in enumerate(buses)}
    drawn = [row for row in branches if set(ends[row["branch_id"]]) <= numbers.keys()][:120]
    pairs = [(numbers[row["from_bus_id"]], numbers[row["to_bus_id"]]) for row in drawn]
    places = [(x, y) for x, y in _layout(len(buses), pairs).tolist()]
    links, circuits = [], Counter[tuple[int, ...]]()
    for row, pair in zip(drawn, pairs, strict=True):
        one, other = sorted(pair)
        line = _side_by_side(places[one], places[other], circuits[one, other])
        circuits[one, other] += 1
        links.append(Link(*line, f"Line {row['branch_id']}", _line_role(row, suspects)))
    nodes = [
        Node(*place, bus, f"Bus {bus}", "witness" if bus in witnesses else "end" if bus in centre else "")
        for bus, place in zip(buses, places, strict=True)
    ]
    title = f"The grid around {f'line {suspects[0]}' if suspects else f'bus {centre[0]}'}, not to scale"
    return Drawing(title, nodes, sorted(links, key=lambda link: link.role), 250)


def _side_by_side(start: Point, end: Point, circuit: int) -> tuple[Point, Point]:
    """Parallel circuits take turns to the left and the right of the first."""
    along = complex(*end) - complex(*start)
    shift = 1j * along / (abs(along) or 1) * 1.8 * (-1) ** circuit * ((circuit + 1) // 2)
    first, last = ((round(x + shift.real, 1), round(y + shift.imag, 1)) for x, y in (start, end))
    return first, last


def _line_role(branch: Row, suspects: list[str]) -> str:
    if branch["branch_id"] in suspects:
        return "suspect" if branch["branch_id"] == suspects[0] else "rival"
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
