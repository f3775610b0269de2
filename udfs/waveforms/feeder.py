"""A record's sensors on their feeder, and the two ways of placing an event among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray

TRUNK = "trunk"
UPSTREAM = "upstream"
# An event lies beyond a child sensor that carries over this share of its parent's change.
_CARRIED_SHARE = 0.5
# A trunk sensor that leads a lateral's by no more than this factor gives way to the lateral.
_TRUNK_ALLOWANCE = 1.5


@dataclass(frozen=True)
class Feeder:
    """By each sensor's position: its nearest recorded ancestor, and its section, or None for either."""

    parents: tuple[int | None, ...]
    sections: tuple[str | None, ...]

    @classmethod
    def among(cls, sensor_ids: Sequence[str], places: Mapping[str, tuple[str | None, str]]) -> "Feeder":
        """`places` gives the parent and section of every sensor, recorded or not."""
        positions = {sensor: position for position, sensor in enumerate(sensor_ids)}

        def ancestor(sensor: str | None) -> int | None:
            while sensor in places and sensor is not None:
                sensor = places[sensor][0]
                if sensor in positions:
                    return positions[sensor]
            return None

        sections = (places[sensor][1] if sensor in places else None for sensor in sensor_ids)
        return cls(tuple(map(ancestor, sensor_ids)), tuple(sections))

    @property
    def edges(self) -> list[tuple[int, int]]:
        """Of CONGO²'s sensor graph: adjacent sensors that do not lie on different laterals."""
        return [
            (parent, child)
            for child, parent in enumerate(self.parents)
            if parent is not None and len({self.sections[parent], self.sections[child]} - {TRUNK}) < 2
        ]

    def children(self, sensor: int | None) -> list[int]:
        return [child for child, parent in enumerate(self.parents) if parent == sensor]

    def deepest_carrier(self, changes: FloatArray) -> int:
        """From the sensor whose current changed most, go down while one child carries most of that."""
        sensor = int(np.argmax(changes))
        while children := self.children(sensor):
            child = max(children, key=lambda child: changes[child])
            if changes[child] <= _CARRIED_SHARE * changes[sensor]:
                break
            sensor = child
        return sensor

    def by_criteria(self, contributions: FloatArray, candidate_ratio: float) -> tuple[str | None, int]:
        """CONGO²'s section for these contributions, and which of its four criteria gave it."""
        ranked = [int(s) for s in np.argsort(-contributions, kind="stable") if self.sections[s] is not None]
        candidates = [s for s in ranked if contributions[s] > candidate_ratio / len(contributions)]
        covered = {self.sections[sensor] for sensor in candidates}
        laterals = set(self.sections) - {TRUNK, None}
        # One lateral of two is half of them, yet says nothing for the trunk. Equal shares single out none.
        if ranked and (not candidates or len(covered & laterals) >= max(len(laterals) / 2, 2)):
            return TRUNK, 1
        if len(covered) == 1:
            return covered.pop(), 2
        if len(candidates) > 1:
            first, second = candidates[:2]
            close = contributions[first] <= _TRUNK_ALLOWANCE * contributions[second]
            if close and self.sections[first] == TRUNK != self.sections[second]:
                return self.sections[second], 3
        return (self.sections[candidates[0]] if candidates else None), 4
