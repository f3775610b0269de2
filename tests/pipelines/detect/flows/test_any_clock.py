"""Readings on unrelated clocks, at mixed rates, and reported by exception."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from grids import START, START_US, ingest_frame, rows, simulated

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.flows import power_stream
from gridhouse.pipelines.status import status

RTUS = {"ticks": 420, "warm_up": 150, "sensors": 14, "outages": 4, "rtus": 0.8, "slow_rtus": 0.3}


def terminal(sensor, seconds, p_mw, branch="1"):
    ts = pl.Series(START_US + np.round(1e6 * seconds).astype(int)).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame({"ts": ts, "sensor_id": sensor, "branch_id": branch, "p_mw": 1.0 * p_mw})


def by_exception(random, count, phase_s, share=0.5):
    """Times of a 10 s scan that reports that share of its values, and at least once a minute."""
    return phase_s + 10 * np.cumsum(random.geometric(share, count).clip(max=6))


def test_the_kernel_equals_the_views_on_any_clock(house, monkeypatch):
    monkeypatch.setattr(power_stream, "SLICE_ROWS", 700)
    random = np.random.default_rng(0)
    times = {
        ("own clock", "1"): by_exception(random, 300, 3.137),
        ("own clock", "2"): by_exception(random, 600, 3.137, 0.97),
        ("round times", "1"): by_exception(random, 500, 0, 0.8),
        ("mixed rates", "1"): 2.0 * np.arange(900),
        ("mixed rates", "2"): 60.0 * np.arange(90),
        ("any time", "1"): np.cumsum(random.exponential(9, 500)),
        ("slowing", "1"): np.cumsum(0.2 * 1.2 ** (np.arange(200) % 25)),
    }
    frames = []
    for (sensor, branch), seconds in times.items():
        power = random.normal(50, 3, len(seconds)).round(1)
        power[60:70] = power[60]
        frames.append(terminal(sensor, seconds + 900 * (seconds > 1500), power, branch))
    ingest_frame(house, pl.concat(frames))
    detect(house, "gridwatch")
    views = rows(house, "select max(score) from sensor_scores group by ts order by ts")
    kernel = rows(house, "select score from tick_scores order by ts")
    assert sum(score is not None for (score,) in kernel) > 0.9 * len(kernel)
    np.testing.assert_allclose(np.array(kernel, float), np.array(views, float), rtol=1e-9)


@pytest.mark.parametrize("silence_s", [0, 1200])
def test_holding_a_value_is_no_gap_and_a_long_silence_is(house, silence_s):
    random, frames = np.random.default_rng(1), []
    for sensor, phase_s, share in (("busy", 3.137, 0.9), ("quiet", 7.9, 0.2)):
        seconds = by_exception(random, 900, phase_s, share)
        seconds = seconds[(seconds < 2000) | (seconds > 2000 + silence_s) & (seconds < 8000)]
        power = np.where(seconds < 1000, seconds / 100, 10).round(1)
        frames.append(terminal(sensor, seconds, power))
    ingest_frame(house, pl.concat(frames))
    assert rows(house, "select gaps, stale_readings from data_quality") == [(silence_s > 0, 0)] * 2
    lengths = [(gap["ended_at"] - gap["started_at"]).total_seconds() for gap in status(house).gaps]
    assert lengths == [pytest.approx(silence_s, abs=30)] * (silence_s > 0)


def test_on_round_times_many_held_values_are_told_from_a_few_lost_rows(house):
    held = by_exception(np.random.default_rng(2), 400, 0)
    lossy = np.delete(10.0 * np.arange(400), [50, 90, 200, 260])
    ingest_frame(house, pl.concat([terminal("held", held, held), terminal("lossy", lossy, lossy)]))
    query = f"select sensor_id, count_if(follows_gap) from reading_flags where ts > '{START + timedelta(minutes=5)}'"
    assert rows(house, f"{query} group by 1 order by 1") == [("held", 0), ("lossy", 4)]


def test_a_momentary_score_waits_for_the_next_scan_and_not_for_another_sensors_tick(house):
    random, seconds = np.random.default_rng(3), 10.0 * np.arange(200)
    blip = random.normal(100, 1, 200) + 90 * (seconds == 1000) + 90 * (seconds >= 1500)
    ingest_frame(
        house,
        pl.concat(
            [terminal("a", seconds + 3.3, blip), terminal("b", seconds + 7.7, random.normal(9, 1, 200))]
        ),
    )
    detect(house, "gridwatch", momentary=True)
    assert rows(house, "select ts from tick_scores where is_alarm") == [(START + timedelta(seconds=1003.3),)]


def test_each_trip_that_rtus_report_is_one_incident_in_one_batch_or_several(house):
    simulated(house, "case30", "quiet", **RTUS, outage_branches="1,2,6,7,10")
    stored = [f"from {table} order by all" for table in ("events", "flow_alarms", "tick_scores")]
    onsets = [onset for (onset,) in rows(house, "select started_at from labels order by 1")]
    cuts = [None, onsets[1] + timedelta(seconds=5), onsets[2] + timedelta(seconds=60), None]
    for method in ("gridwatch", "dynwatch-local"):
        for start, end in pairwise(cuts):
            detect(house, method, start, end, window=100)
    in_parts = [rows(house, query) for query in stored]
    for method in ("gridwatch", "dynwatch-local"):
        detect(house, method, window=100)
    assert in_parts == [rows(house, query) for query in stored]
    found = [start for (start,) in rows(house, "select started_at from incidents order by 1")]
    assert [(start - onset).total_seconds() for start, onset in zip(found, onsets, strict=True)] == [
        pytest.approx(15, abs=15)
    ] * len(onsets)
