"""Positions on the earth as points of a drawing, with north at the top and the same scale both ways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ....udfs.arrays import FloatArray
from ..sections.evidence import Point

_Degrees = TypeVar("_Degrees", float, FloatArray)

ASPECT = 1.25  # Width over height.
_ASPECTS = (1.0, 2.2)  # The range for a map that takes the shape of its grid.
_KM_PER_DEGREE = 111.2
_FILLED_SHARE = 0.84  # The rest is room for labels.
_LEAST_KM = 0.05  # Positions closer than this are one station's, and make no map.


@dataclass(frozen=True)
class Projection:
    """Equirectangular, which is true enough over one grid. A position is a longitude and a latitude in degrees."""

    centre: Point
    width_km: float
    aspect: float

    @classmethod
    def fitting(
        cls, positions: Sequence[Sequence[float]], aspect: float | None = ASPECT
    ) -> "Projection | None":
        degrees = np.array(positions, float)
        degrees[:, 0] = degrees[0, 0] + _wrapped(degrees[:, 0] - degrees[0, 0])
        east, north = ((degrees.min(axis=0) + degrees.max(axis=0)) / 2).tolist()
        wide, high = (np.ptp(degrees, axis=0) * _km_per_degree(north)).tolist()
        if max(wide, high) < _LEAST_KM:
            return None
        shape = aspect or float(np.clip(wide / max(high, _LEAST_KM), *_ASPECTS))
        return cls((east, north), max(wide, high * shape) / _FILLED_SHARE, shape)

    def at(self, position: Sequence[float]) -> Point:
        """In percent of the drawing, from its top left."""
        east_km, north_km = _km_per_degree(self.centre[1])
        across = _wrapped(position[0] - self.centre[0]) * east_km / self.width_km
        up = (position[1] - self.centre[1]) * north_km / self.width_km * self.aspect
        return round(50 + 100 * across, 2), round(50 - 100 * up, 2)

    def scale_bar(self) -> tuple[float, str]:
        """A round distance of up to a quarter of the width: its length in percent, and in words."""
        power = 10.0 ** math.floor(math.log10(self.width_km / 4))
        km = next(
            factor * power for factor in (5, 2, 1) if factor == 1 or factor * power <= self.width_km / 4
        )
        return round(100 * km / self.width_km, 2), f"{km:,g} km"


def _km_per_degree(latitude_deg: float) -> Point:
    return _KM_PER_DEGREE * math.cos(math.radians(latitude_deg)), _KM_PER_DEGREE


def _wrapped(degrees: _Degrees) -> _Degrees:
    """A grid may straddle the date line."""
    return (degrees + 180) % 360 - 180
