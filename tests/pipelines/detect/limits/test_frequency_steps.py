"""What `limits` makes of several sensors together: losses of generation or load, and a faulted bus."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from grids import START, alike, ingest_frame, rows
from pmu_signals import burst, readings, times, wander

from gridhouse.pipelines.detect import detect

T = times(200, 10)


def grid(common_hz, delays_s=(0.4, 0.0, 0.8)):
    """Three sensors, which a change reaches at different times."""
    random = np.random.default_rng(0)
    return pl.concat(
        readings(
            T, name, frequency_hz=60 + np.interp(T - delay, T, common_hz) + random.normal(0, 3e-4, len(T))
        )
        for name, delay in zip(("east", "north", "south"), delays_s, strict=True)
    )


def course(size_hz):
    """From 60 s a straight run to the nadir in 5 s, a plateau at 80% of that, and a recovery by 160 s."""
    return size_hz * np.interp(T, [60, 65, 68, 75, 120, 160], [0, 1, 1, 0.8, 0.8, 0])


@pytest.mark.parametrize(("size_hz", "kind"), [(-0.036, "generator_trip"), (0.05, "load_loss")])
def test_a_step_is_one_incident_with_its_course_and_size(house, size_hz, kind):
    ingest_frame(house, grid(course(size_hz)))
    detect(house, "limits", response_mw_per_hz=25_000)
    query = f"""
        select kind, sensor_id, epoch(started_at) - {START.timestamp()}, epoch(ended_at - started_at), lost_mw,
            nadir_hz, rocof_hz_per_s
        from incidents join frequency_events using (event_id)
    """
    assert rows(house, query) == [
        (
            kind,
            "north",
            pytest.approx(60.3, abs=0.3),
            pytest.approx(95, abs=2),
            pytest.approx(25_000 * 0.8 * abs(size_hz), rel=0.02),
            pytest.approx(60 + size_hz, abs=0.001),
            pytest.approx(size_hz / 5, rel=0.05),
        )
    ]
    assert rows(house, "select count(*) from events") == [(1,)]


def test_increments_equal_one_batch(tmp_path):
    frame = grid(course(-0.036))
    ingest_frame(tmp_path / "batch", frame)
    detect(tmp_path / "batch", "limits")
    for start, end in pairwise(START + timedelta(seconds=s) for s in (0, 62.5, 70.3, 200)):
        ingest_frame(
            tmp_path / "parts", frame.filter(pl.col("ts").is_between(start, end, "left")), f"{start:%M%S}"
        )
        detect(tmp_path / "parts", "limits", start)
    for table in ("events", "frequency_events", "grid_frequency"):
        query = f"from {table} order by all"
        assert rows(tmp_path / "parts", query) == alike(rows(tmp_path / "batch", query))


@pytest.mark.parametrize(
    "frame",
    [
        grid(0.02 * wander(T, np.random.default_rng(1))),
        grid(0.05 * burst(T, 0.3, 60, 150)),
        grid(course(-0.1), delays_s=(999, 0, 999)).filter(pl.col("sensor_id") != "east"),
    ],
    ids=["a restless grid", "a swing", "one wrong sensor of two"],
)
def test_what_is_no_loss(house, frame):
    ingest_frame(house, frame)
    assert detect(house, "limits")[0].event_count == 0


def test_a_bus_at_zero_is_faulted_only_while_another_sags(house):
    t = times(30)
    faulted, dropout = (t >= 10) & (t < 10.1), (t >= 20) & (t < 20.1)
    zeroed = readings(t, "1", v_pu=np.where(faulted | dropout, 0, 1.02))
    ingest_frame(house, pl.concat([zeroed, readings(t, "2", v_pu=np.where(faulted, 0.4, 1.01))]))
    detect(house, "limits")
    assert rows(house, "select kind, sensor_id, started_at, event_count from incidents") == [
        ("fault", "1", START + timedelta(seconds=10), 2)
    ]
    flagged = "select min(ts) filter (is_faulted), min(ts) filter (is_dropout), count_if(is_dropout) from reading_flags"
    assert rows(house, flagged) == [
        (START + timedelta(seconds=10), START + timedelta(seconds=20), dropout.sum())
    ]
    assert rows(house, "select sum(dropout_readings) from data_quality") == [(dropout.sum(),)]
