"""Times as a clock on the wall shows them, since neither charting library knows of time zones."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...warehouse.period import MICROSECOND, from_microseconds
from .picture import Picture

_LOOKS = 400  # Times at which the zone's offset is sampled: enough to find summer time in a century.


@dataclass(frozen=True)
class XAxis:
    title: str
    offset_us: int | None = None  # From UTC, if x is a time.

    def shown(self, x: ArrayLike) -> NDArray[Any]:
        values = np.asarray(x, float)
        if self.offset_us is None:
            return values
        return (values.astype(np.int64) + self.offset_us).astype("datetime64[us]")


def x_axis(picture: Picture) -> XAxis:
    """Across a change of the clocks a line would double back on itself, so such a plot is in UTC."""
    if picture.timezone is None:
        return XAxis(picture.x_title)
    zone = ZoneInfo(picture.timezone)
    moments = (from_microseconds(x) for x in np.linspace(*picture.x_range, _LOOKS))
    offsets = {moment.astimezone(zone).utcoffset() or timedelta() for moment in moments}
    if len(offsets) > 1:
        return XAxis("Time in UTC, since the clocks change in this period", 0)
    return XAxis(picture.x_title or f"Time in {picture.timezone}", offsets.pop() // MICROSECOND)
