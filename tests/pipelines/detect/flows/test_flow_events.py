"""What an analyst reads in the morning, with no grid model."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from grids import START, ingest_frame, rows

from gridhouse.pipelines.detect import detect

HALF_HOUR = timedelta(minutes=30)
TICKS = 700


def noisy(level, seed=0):
    return np.random.default_rng(seed).normal(level, level / 100, TICKS).round()


def lines(**flows):
    times = [START + tick * HALF_HOUR for tick in range(TICKS)]
    return pl.concat(
        pl.DataFrame({"ts": times, "sensor_id": name, "p_mw": 1.0 * mw}) for name, mw in flows.items()
    )


def events(house, columns="sensor_id"):
    """The first and the last tick of each, and the columns."""
    found = rows(house, f"select started_at, ended_at, {columns} from events order by 1, sensor_id")
    return [((start - START) // HALF_HOUR, (end - START) // HALF_HOUR, *rest) for start, end, *rest in found]


def test_rounding_idle_lines_and_daily_schedules_raise_nothing(house):
    random, tick = np.random.default_rng(0), np.arange(TICKS)
    flows = {
        "last_digit": 259 + (random.random(TICKS) < 0.02),
        "small": 3 + (tick > 600),
        "idle": 2 * (tick == 500),
        "pumped_storage": noisy(400) * (tick % 48 < 12),
    }
    ingest_frame(house, lines(**flows))
    detect(house)
    assert {sensor for (sensor,) in rows(house, "select sensor_id from tick_scores where is_alarm")} == set(
        flows
    )
    assert [event for event in events(house) if event[0] > 144] == []  # Three days teach it the schedule.


def test_each_place_has_its_own_events_in_mw_and_a_return_ends_one(house):
    trunk, spur, idle = np.full(TICKS, 1340) + np.arange(TICKS) % 2 * 4, noisy(80), np.zeros(TICKS)
    trunk[301:401] = trunk[501:521] = 0
    spur[301:] += 60
    idle[351:361] = 25 + np.arange(10) % 2
    ingest_frame(house, lines(trunk=trunk, spur=spur, idle=idle))
    detect(house)
    assert events(house, "sensor_id, severity, lost_mw") == [
        (301, 301, "spur", "medium", None),
        (301, 401, "trunk", "high", 1340),
        (351, 361, "idle", "low", None),
        (501, 521, "trunk", "high", 1340),
    ]
    assert rows(house, "select summary from incidents order by started_at limit 2") == [
        (
            "Flow at sensor trunk fell from 1,340 to 0 MW; it seldom moves by over 4 MW. It was back after 50.0 h."
            " Seen at 2 sensors.",
        ),
        ("Flow at sensor idle rose from 0 to 25 MW; it had been steady. It was back after 5.0 h.",),
    ]
    detect(house, least_mw=100)
    assert [sensor for *_, sensor in events(house)] == ["trunk", "trunk"]


@pytest.mark.parametrize("late", [range(400, TICKS), range(250, 350)], ids=["the return", "the opening"])
def test_readings_that_come_later_end_or_begin_an_event_outside_their_period(house, late):
    flow = noisy(500)
    flow[300:450] = 0
    readings, start, end = lines(a=flow), START + late.start * HALF_HOUR, START + late.stop * HALF_HOUR
    ingest_frame(house, readings.filter(~pl.col("ts").is_between(start, end, "left")), "first")
    detect(house)
    assert [event[:2] for event in events(house)] == [(300, 300) if late.start > 300 else (450, 450)]
    ingest_frame(house, readings, "all")
    detect(house, None, start, end)
    assert events(house) == [(300, 450, "a")]
