"""Bus angles from the warehouse, around one time."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...udfs.arrays import FloatArray
from ...warehouse.period import Period, from_microseconds, to_microseconds
from ...warehouse.run import Run
from ..common.settings import require
from ..common.ticks import widened

_HISTORY_TICKS = 120  # How many earlier readings of the angles the noise is fitted to.
_HAS_ANGLE = "v_angle_deg is not null and bus_id is not null and coalesce(phase, 'A') = 'A'"


@dataclass(frozen=True)
class StoredAngles:
    """Ticks by buses, in radians, with NaN where absent."""

    ts_us: list[int]
    bus_ids: list[str]
    angles: FloatArray

    @property
    def last_at(self) -> datetime:
        return from_microseconds(self.ts_us[-1])


def stored_angles(run: Run, at: datetime, including: bool) -> StoredAngles:
    """The ticks before `at`, and, if `including`, the first one at or after it."""
    period = widened(run, "readings", Period(at, at), _HISTORY_TICKS, int(including), _HAS_ANGLE)
    rows = run.db.execute(
        f"select epoch_us(ts) as us, bus_id, radians(arg_min(v_angle_deg, (sensor_id, terminal))) as angle"
        f" from {run.snapshot.scan('readings', period)} where {_HAS_ANGLE} group by all"
    ).fetchnumpy()
    times, tick = np.unique(np.asarray(rows["us"]), return_inverse=True)
    buses, column = np.unique(np.asarray(rows["bus_id"]), return_inverse=True)
    angles = np.full((len(times), len(buses)), np.nan)
    angles[tick, column] = rows["angle"]
    require(
        not including or (len(times) > 1 and times[-1] >= to_microseconds(at)),
        f"locate needs v_angle_deg with a bus_id, both before {at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC and at or "
        "after it. Check the time, or ingest readings with angles.",
    )
    return StoredAngles(times.tolist(), buses.tolist(), angles)
