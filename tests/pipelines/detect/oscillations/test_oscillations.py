"""`oscillations`, on readings whose modes are known."""

import re
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from grids import START, alike, ingest_frame, rows, steady
from pmu_signals import ambient, burst, readings, ringdown, times, wander
from report_pages import read, words

from gridhouse.pipelines.detect import catch_up, detect
from gridhouse.pipelines.detect.methods import default_methods
from gridhouse.pipelines.detect.oscillations import job
from gridhouse.warehouse import GridhouseError, Warehouse

EVENTS = f"""
    select kind, epoch(started_at) - {START.timestamp()}, epoch(ended_at) - {START.timestamp()}, oscillation_hz,
        damping_ratio
    from events order by started_at
"""


def near(value, by):
    return pytest.approx(value, abs=by)


def eventful():
    """A square wave at 0.5 Hz that comes in over line a, then a well and a poorly damped swing. 2% of rows are lost."""
    t, random = times(260), np.random.default_rng(0)
    forced = burst(t, 0.5, 40, 100) + burst(t, 1.5, 40, 100) / 3
    swings = 40 * ringdown(t, 0.9, 0.06, 170.4) + 30 * ringdown(t, 1.2, 0.02, 220.2)
    angle = (0.3 * burst(t, 0.5, 40, 100, -np.pi / 2) + 12 * t) % 360 - 180
    terminals = [
        readings(
            t, "north", branch, p_mw=size * (200 + 8 * forced + swings + wander(t, random)), v_angle_deg=angle
        )
        for branch, size in (("a", -1.0), ("b", 0.9))
    ]
    return pl.concat(terminals).filter(random.random(2 * len(t)) > 0.02)


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    house = tmp_path_factory.mktemp("batch") / "house"
    ingest_frame(house, eventful())
    detect(house, "oscillations")
    return house


def test_each_is_found_once_with_its_times_frequency_and_damping(batch):
    found = rows(batch, EVENTS)
    assert found[0] == ("oscillation", near(40, 1), near(100, 4), near(0.5, 0.005), None)
    assert [(kind, start, hz, damping) for kind, start, _, hz, damping in found[1:]] == [
        ("power_swing", near(170.4, 0.1), near(0.9, 0.01), near(0.06, 0.005)),
        ("power_swing", near(220.2, 0.1), near(1.2, 0.01), near(0.02, 0.005)),
    ]


def test_the_source_is_on_the_side_that_the_energy_comes_from(batch):
    ((location, summary),) = rows(batch, "select location, summary from events where kind = 'oscillation'")
    assert location == "beyond terminal a of sensor north"
    assert "0.50 Hz reached ±8." in summary and location in summary


def test_a_ringdown_is_an_incident_by_itself_only_if_poorly_damped(batch):
    found = rows(batch, "select kind, summary like '%which is poor.' from incidents order by started_at")
    assert found == [("oscillation", False), ("power_swing", True)]


def test_increments_and_slices_equal_one_batch(batch, house, monkeypatch):
    monkeypatch.setattr(job, "_SLICE_ROWS", 2000)
    frame, ends = eventful(), []
    for start, end in pairwise(START + timedelta(seconds=s) for s in (0, 56, 80.5, 178, 260)):
        ingest_frame(house, frame.filter(pl.col("ts").is_between(start, end, "left")), f"{start:%M%S}")
        catch_up(Warehouse.open(house), "oscillations", {})
        ends.append([end is not None for _, _, end, hz, _ in rows(house, EVENTS) if abs(hz - 0.5) < 0.1])
    assert ends == [[], [False], [True], [True]]
    for table in ("events", "oscillation_windows", "oscillation_shapes"):
        query = f"from {table} order by all"
        assert rows(house, query) == alike(rows(batch, query), rel=1e-4)


def test_one_that_is_there_from_the_start_in_frequency_alone_at_two_rates(house):
    sensors = [
        readings(t, name, frequency_hz=50 + 0.01 * size * burst(t, 0.63, 0, 999) + 0.002 * np.sin(t / 9))
        for name, size, t in (("east", 1, times(130, 10)), ("west", -0.7, times(130, 50)))
    ]
    ingest_frame(house, pl.concat(sensors))
    assert [found.method for found in detect(house)] == ["limits", "oscillations"]
    assert rows(house, EVENTS) == [("oscillation", near(0, 1), None, near(0.63, 0.005), None)]
    (east, west) = rows(
        house, "select frequency_amplitude_hz, frequency_phase_deg from oscillation_shapes order by sensor_id"
    )
    assert (east[0], west[0], abs(east[1] - west[1])) == (near(0.01, 3e-4), near(0.007, 3e-4), near(180, 3))
    shown = words(read(house))
    assert "Spectrum of frequency, mHz, at sensor east" in shown
    assert re.search(r"Mode shape.* east ±10 0° west ±7 −?1[78]\d°", shown)


def test_a_grid_that_only_rings_with_its_load_noise_raises_nothing(house):
    t, random = times(900, 10), np.random.default_rng(2)
    flow = 300 + 2 * ambient(t, random, 0.7, 0.05) + 4 * wander(t, random) + random.normal(0, 0.3, len(t))
    ingest_frame(house, readings(t, p_mw=flow))
    assert detect(house, "oscillations")[0].event_count == 0
    assert rows(house, "select count(*) from oscillation_windows")[0][0] > 20  # It did look steady at times.


def test_it_is_a_default_only_where_some_readings_are_fast(house):
    ingest_frame(house, steady())
    ingest_frame(house, readings(times(20, 5) + 60, "slow", p_mw=1.0), "slow")
    assert "oscillations" not in default_methods(Warehouse.open(house))
    with pytest.raises(GridhouseError, match="10 frames a second"):
        detect(house, "oscillations")
    ingest_frame(house, readings(times(3, 12) + 600, p_mw=1.0), "fast")
    assert "oscillations" in default_methods(Warehouse.open(house))
