"""One-line diagrams: a faulted line, and a radial feeder whose trunk runs down and each lateral to the right."""

from collections import defaultdict

from ..reader import Row
from ..sections.evidence import Drawing, Link, Node

MOST_SENSORS = 24
_ROW_PX = 44
_LABELLED_COLUMNS = 3  # A wider feeder has room to name only its trunk and its best sensor.
_PALE, _STRONG = (203, 210, 218), (193, 18, 31)


def draw_feeder(shares: list[Row], best: str) -> Drawing:
    """`shares` come from the largest, and `best` saw the event best."""
    parents = {row["sensor_id"]: row["parent_sensor_id"] for row in shares}
    sensors = {row["sensor_id"]: row for row in shares[:MOST_SENSORS]}
    children: dict[str | None, list[str]] = defaultdict(list)
    feeding: dict[str, str | None] = {}
    for name in sorted(sensors, key=lambda name: (sensors[name]["section"] == "trunk", len(name), name)):
        parent = parents[name]
        while parent is not None and parent not in sensors:  # It is left out of the drawing.
            parent = parents.get(parent)
        children[parent].append(name)
        feeding[name] = parent
    cells = _cells(sensors, children)
    columns, rows = (1 + max(cell[axis] for cell in cells.values()) for axis in (0, 1))
    places = {
        name: (round(100 * (column + 0.1) / (columns + 0.15), 1), round(100 * (row + 0.65) / rows, 1))
        for name, (column, row) in cells.items()
    }
    largest = shares[0]["contribution"] or 1
    colours = {name: _colour(row["contribution"] / largest) for name, row in sensors.items()}
    links = []
    # The strongest are drawn last, on top of the stretches that they share with others.
    for name in reversed(sensors):
        if (parent := feeding[name]) is not None:
            corner = places[parent][0], places[name][1]
            links += [Link(places[end], corner, colour=colours[name]) for end in (parent, name)]
    nodes = [
        Node(
            *places[name],
            name if columns <= _LABELLED_COLUMNS or name == best or cells[name][0] == 0 else "",
            f"{name} ({row['section']})" if row["section"] else name,
            "strongest" if name == best else "",
            row["contribution"],
            colours[name],
        )
        for name, row in sensors.items()
    ]
    title = "The feeder, by each sensor's share" if links else "Each sensor's share"
    return Drawing(title, nodes, links, _ROW_PX * rows)


def draw_line(fault: Row, sensor_id: str) -> Drawing:
    """A line to scale, from the sensor's end, with the stretch in which the fault lies."""

    def place(km: float) -> tuple[float, float]:
        return round(3 + 72 * min(max(km / fault["length_km"], 0), 1), 1), 40

    km, uncertainty, length = fault["distance_km"], fault["uncertainty_km"], fault["length_km"]
    pale, strong, far_end = _colour(0), _colour(1), fault["remote_sensor_id"] or "far end"
    below = place(km)[0], 85
    links = [
        Link(place(0), place(length), colour=pale),
        Link(place(km - uncertainty), place(km + uncertainty), colour=strong),
        Link(place(km), below, colour=strong),
    ]
    nodes = [
        Node(*place(0), sensor_id, sensor_id, colour=pale),
        Node(*place(length), far_end, far_end, colour=pale),
        Node(
            *below,
            f"{km:.1f} km",
            f"{km:.1f} ± {uncertainty:.1f} km from {sensor_id}",
            "strongest",
            colour=strong,
        ),
    ]
    return Drawing(f"The fault on {fault['line_id']}, which is {length:g} km long", nodes, links, 2 * _ROW_PX)


def _cells(sensors: dict[str, Row], children: dict[str | None, list[str]]) -> dict[str, tuple[int, int]]:
    """Each sensor's column and row."""
    cells: dict[str, tuple[int, int]] = {}

    def place(name: str, column: int, is_in_line: bool) -> None:
        last_row = max((row for _, row in cells.values()), default=-1)
        cells[name] = column, last_row + (not is_in_line)
        trunk = [child for child in children.get(name, ()) if sensors[child]["section"] == "trunk"]
        for number, child in enumerate(children.get(name, ())):
            goes_down = trunk[-1:] == [child]
            place(child, column + (not goes_down), number == 0 and not goes_down)

    for head in children[None]:
        place(head, 0, False)
    return cells


def _colour(strength: float) -> str:
    return "#" + "".join(f"{round(a + strength * (b - a)):02x}" for a, b in zip(_PALE, _STRONG, strict=True))
