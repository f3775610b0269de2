import numpy as np
import polars as pl
import pytest
from grids import START_US, ingest_frame, rows

SECONDS = np.arange(40.0)
JITTER = 0.003 * (-1) ** SECONDS


def stored_times(house, **seconds):
    """Each sensor's stored times, in seconds from the start."""
    frames = (
        pl.DataFrame({"ts": START_US + np.round(1e6 * times).astype(int), "sensor_id": name, "p_mw": 1.0})
        for name, times in seconds.items()
    )
    ingest_frame(house, pl.concat(frames).with_columns(pl.col("ts").cast(pl.Datetime("us", "UTC"))))
    query = f"select sensor_id, list((epoch_us(ts) - {START_US}) / 1e6 order by ts) from readings group by 1"
    return dict(rows(house, query))


@pytest.mark.parametrize(
    "rtus",
    [
        {"alone": 10 * SECONDS + 0.136},
        {"each_second": SECONDS + 0.2},
        {"polled": 4 * SECONDS + 20 * JITTER},
        {"near_by_chance": 10 * SECONDS + 0.001, "far": 10 * SECONDS + 7.4},
    ],
)
def test_rtu_times_are_stored_as_they_came_while_a_pmu_beside_them_lines_up(house, rtus):
    stored = stored_times(house, pmu=SECONDS / 25 + JITTER, **rtus)
    assert stored == {
        name: pytest.approx(at, abs=1e-7) for name, at in (rtus | {"pmu": SECONDS / 25}).items()
    }


def test_a_slow_pmus_jitter_and_a_spreadsheets_lost_digits_are_mended(house):
    stored = stored_times(house, pmu=SECONDS + JITTER, sheet=300 * SECONDS - 0.0004)
    assert stored == {"pmu": list(SECONDS), "sheet": list(300 * SECONDS)}
