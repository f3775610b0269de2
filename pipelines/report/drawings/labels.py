"""Placing nodes' labels so that none covers another, or leaves the drawing."""

from collections.abc import Sequence
from dataclasses import replace

from ..sections.evidence import Node, Point

_Box = tuple[float, float, float, float]  # Left, top, right and bottom, in pixels.

_LETTER_PX = 6.6  # Of a capital in the labels' font.
_LINE_PX = 12
_NODE_PX = 6
_MARKER_PX = 10
# How far above the node the label's foot stands, and which part of it is at the node. The best come first.
_SPOTS = [(rise, anchor) for anchor in ("middle", "start", "end") for rise in (10, -18)]
_BY_MARKERS = [(rise, anchor) for anchor in ("middle", "start", "end") for rise in (13, -21)]
_FARTHER = [(rise, anchor) for anchor in ("middle", "start", "end") for rise in (23, -31)]


def labelled(
    nodes: Sequence[Node], width_px: float, height_px: float, markers: Sequence[Point] = ()
) -> list[Node]:
    """Earlier nodes choose first, and one that finds no room loses its label. No label covers any of `markers`."""

    def around(x: float, y: float, reach: float) -> _Box:
        x, y = x * width_px / 100, y * height_px / 100
        return x - reach, y - reach, x + reach, y + reach

    def box_of(node: Node, rise: int, anchor: str) -> _Box:
        length, (x, y, _, _) = _LETTER_PX * len(node.label), around(node.x, node.y, 0)
        left = x - length * {"start": 0, "middle": 0.5, "end": 1}[anchor]
        return left, y - rise - _LINE_PX + 2, left + length, y - rise + 2

    def is_free(box: _Box, obstacles: list[_Box]) -> bool:
        is_inside = (
            box[0] >= -_NODE_PX and box[2] <= width_px + _NODE_PX and box[1] >= 0 and box[3] <= height_px
        )
        return is_inside and not any(
            box[0] < other[2] and other[0] < box[2] and box[1] < other[3] and other[1] < box[3]
            for other in obstacles
        )

    taken = [around(*marker, _MARKER_PX) for marker in markers]
    taken += [around(node.x, node.y, _NODE_PX) for node in nodes if node.role]
    plain = [around(node.x, node.y, _NODE_PX / 2) for node in nodes if not node.role]
    placed = []
    for node in nodes:
        # A label may stand farther off to clear a marker. That of a node that plays a part may cover a plain node.
        tries = [(spot, taken + plain) for spot in _SPOTS]
        tries += [(spot, taken + plain) for spot in _BY_MARKERS if markers]
        tries += [(spot, taken) for spot in _SPOTS + _FARTHER if node.role]
        if spot := next((spot for spot, obstacles in tries if is_free(box_of(node, *spot), obstacles)), None):
            taken.append(box_of(node, *spot))
        placed.append(replace(node, rise_px=spot[0], anchor=spot[1]) if spot else replace(node, label=""))
    return placed
