"""`data_quality` as Gridhouse works it out equals its definition in SQL."""

import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from grids import START, ingest_frame, rows
from quick_jobs import no_catalog  # noqa: F401  A fixture.

from gridhouse.pipelines.init import init
from gridhouse.pipelines.maintain import maintain
from gridhouse.pipelines.query import sql
from gridhouse.pipelines.undo import undo
from gridhouse.warehouse import GridhouseError, Warehouse
from gridhouse.warehouse.commit import start_run
from gridhouse.warehouse.session import open_session
from gridhouse.warehouse.snapshot import Snapshot

pytestmark = pytest.mark.usefixtures("no_catalog")

COUNT = 1200
SECOND = 1_000_000
BEFORE_MIDNIGHT_US = int(datetime(2026, 3, 7, 18, 14, 40, tzinfo=UTC).timestamp()) * SECOND  # In Kathmandu.
# Steps in microseconds, and how often each is taken.
CLOCKS = {
    "pmu": ([33_333, 33_334, 49_999, 50_002, 66_667, 900_000], [60, 30, 1, 1, 2, 1]),
    "scan": ([2 * SECOND, 3 * SECOND, 4 * SECOND, 10 * SECOND, 200 * SECOND], [90, 3, 3, 2, 1]),
    "exception": ([2 * SECOND, 4 * SECOND, 60 * SECOND, 130 * SECOND, 700 * SECOND], [70, 15, 2, 2, 1]),
    "own clock": ([4_000_123, 4_100_001, 125 * SECOND, 400 * SECOND], [50, 50, 1, 1]),
    "slow": ([900 * SECOND, 1800 * SECOND, 901 * SECOND], [300, 9, 1]),
}
CHANNELS = [["p_mw", "q_mvar", "v_pu"], ["p_mw"], ["q_mvar", "v_kv"], ["v_kv", "frequency_hz"], ["i_a"]]


def flawed_sensor(random, name, clock, channels):
    steps, weights = CLOCKS[clock]
    ts_us = BEFORE_MIDNIGHT_US + np.cumsum(random.choice(steps, COUNT, p=np.divide(weights, sum(weights))))
    is_zero = np.repeat(random.random(COUNT // 4) < 0.03, 4)
    for line in range(3):
        held = np.repeat(
            np.arange(COUNT),
            random.choice([1, 2, 3, 4, 5, 30, 600], COUNT, p=[0.86, *[0.03] * 4, 0.018, 0.002]),
        )
        values = {
            channel: np.where(is_zero, 0, random.integers(0, 40, COUNT)[held[:COUNT]] / 4)
            for channel in channels
        }
        frame = pl.DataFrame(
            {"ts": ts_us, "sensor_id": name, "terminal": str(line), "branch_id": str(line), **values}
        )
        yield frame.with_columns(
            pl.col("ts").cast(pl.Datetime("us", "UTC")),
            *(
                pl.when(pl.Series(random.random(COUNT) > 0.002)).then(channel).alias(channel)
                for channel in channels
            ),
        ).filter(random.random(COUNT) > 0.003)


def flawed_readings(seed):
    random = np.random.default_rng(seed)
    return pl.concat(
        [
            frame
            for number, clock in enumerate(CLOCKS)
            for frame in flawed_sensor(random, f"s{number}", clock, CHANNELS[(number + seed) % len(CHANNELS)])
        ],
        how="diagonal",
    )


def both_ways(house, source="data_quality"):
    query = f"from {source} order by all"
    with open_session(Snapshot.latest(Warehouse.open(house)), query, functions=False) as db:
        defined = db.execute(query).fetchall()
    assert defined
    assert rows(house, query) == defined
    return defined


@pytest.mark.parametrize("seed", range(5))
def test_however_the_readings_lie_in_files_and_are_cut_into_pieces(house, monkeypatch, seed):
    monkeypatch.setattr("gridhouse.warehouse.terminal_days._PIECE_ROWS", [300, 2000, 10**6][seed % 3])
    monkeypatch.setattr("gridhouse.warehouse.terminal_days._PARTS_HELD", 5)
    readings = flawed_readings(seed)
    stray = readings[:2].with_columns(pl.col("ts").dt.replace(year=pl.Series([1970, 2150])))
    readings = pl.concat([readings, stray]).sample(fraction=1, shuffle=True, seed=seed)
    with start_run(init(house, "Asia/Kathmandu"), "test") as run:
        for part in readings.partition_by("terminal" if seed % 2 else "sensor_id"):
            run.append("readings", part.sort("ts") if seed < 3 else part)
    found = both_ways(house)
    assert all(any(row[column] for row in found) for column in (4, 5, 6, 7, 8, 10))
    if not seed:
        both_ways(house, "data_quality_on('2026-03-08', warm_up := interval 5 seconds)")


def test_after_a_correction_an_undo_a_merge_and_retention(house):
    ts = pl.datetime_range(START, START.replace(day=START.day + 2), "10m", eager=True)
    readings = pl.DataFrame({"ts": ts, "sensor_id": "a", "p_mw": np.arange(1.0, len(ts) + 1)})

    def totals():
        return [sum(row[column] for row in both_ways(house)) for column in (3, 4, 7)]

    ingest_frame(house, readings[:50], "first")
    ingest_frame(house, readings[52:], "rest")
    ingest_frame(house, readings[20:30].with_columns(p_mw=0.5), "frozen")
    assert totals() == [len(ts) - 2, 1, 7]
    undo(house)
    assert totals() == [len(ts) - 2, 1, 0]
    maintain(house, {"readings": 1}, now=ts[-1], grace_hours=0)
    assert totals() == [rows(house, "select count(*) from readings")[0][0], 0, 0]


def test_in_a_warehouse_of_the_first_release(house):
    with zipfile.ZipFile(Path(__file__).parents[1] / "format-1.zip") as archive:
        archive.extractall(house.parent)
    both_ways(house)


def test_with_no_readings_or_damaged_ones(house):
    init(house)
    assert sql(house, "from data_quality") == []
    ingest_frame(house, pl.DataFrame({"ts": [START], "sensor_id": "a", "p_mw": 1.0}))
    assert sql(house, "from data_quality_between(null, now())") == []
    next(house.glob("tables/readings/*.parquet")).unlink()
    with pytest.raises(GridhouseError, match=r"^\S+ is missing.*verify"):
        sql(house, "from data_quality")


def test_currents_that_flow_are_no_dropout(house):
    currents = pl.DataFrame({"ts": START, "sensor_id": "a", "terminal": ["1", "2", "3"], "i_a": 80.0})
    with start_run(init(house), "test") as run:
        run.append("readings", currents.with_columns(branch_id="terminal"))
    assert [row[8] for row in both_ways(house)] == [0, 0, 0]
