"""On many small grids and scenarios: one batch, increments and a split over workers give the same tables."""

import os
import pickle
import random
import shutil
from contextlib import nullcontext
from datetime import timedelta

import polars as pl
import pytest
from grids import START, alike, ingest_frame, matpower_case, rows

from gridhouse.pipelines.common import workers
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.signature import search
from gridhouse.pipelines.detect.warm import kept_warm
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.grid import simulate_grid
from gridhouse.udfs.signature import screen

TABLES = (
    "tick_scores order by ts",
    "events order by event_id",
    "event_causes order by event_id, rank",
    "event_steps order by 1, 3, 4",
)
TICKS = 170
SEEDS = int(os.environ.get("GRIDHOUSE_SEEDS", "3"))  # Set it higher for a longer search.


def scenario(draw):
    return {
        "seed": draw.randrange(10**6),
        "step_s": draw.choice([2, 10, 10, 300, 3600]),
        "sensors": draw.choice([1, 3, 8]),
        "switch_every": draw.choice([0, 0, 37]),
        "rtus": draw.choice([0, 0.5, 1]),
        "slow_rtus": draw.choice([0, 0.3]),
        "p_only": draw.choice([0, 0.5, 1]),
        "lost_rows": draw.choice([0, 0.01, 0.2]),
        "dispatch_error": draw.choice([0, 0.2]),
        "meter_noise": draw.choice([0, 0.002]),
        "outage_ticks": (1, 12),
        "rest_ticks": draw.choice([1, 8]),
        "outages": 2,
        **dict.fromkeys(
            draw.sample(["generator_trips", "load_losses", "reactive_steps", "bad_data", "false_data"], 3), 1
        ),
    }


def as_if_on_workers(work, tasks, _scheduler):
    return (pickle.loads(pickle.dumps(work(*pickle.loads(pickle.dumps(task))))) for task in tasks)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_increments_late_data_and_workers_equal_one_batch(tmp_path, monkeypatch, seed):
    draw = random.Random(seed)
    batch, pieces, shared = (tmp_path / name for name in ("batch", "pieces", "shared"))
    settings, window = scenario(draw), draw.choice([24, 60])
    ingest(
        batch, "grid", matpower_case(draw.choice(["case9", "case14", "case24_ieee_rts", "case30", "case39"]))
    )
    made = simulate_grid(batch, tmp_path / "inputs", "quiet", ticks=TICKS, warm_up=40, **settings)
    ingest(batch, "switching", made.switching)
    shutil.copytree(batch, pieces)
    ingest(batch, "readings", made.readings)
    shutil.copytree(batch, shared)
    detect(batch, "signature", window=window)
    assert rows(batch, "select count(score) from tick_scores")[0][0] > 0

    first, second = (
        START + timedelta(seconds=settings["step_s"] * draw.uniform(*ticks))
        for ticks in ((50, 110), (110, TICKS))
    )
    readings = pl.read_parquet(made.readings)
    is_late = pl.col("ts").is_between(first, first + (second - first) / 3)
    with kept_warm() if seed % 3 else nullcontext():  # As `watch` runs it, or as `nightly` does.
        ingest_frame(pieces, readings.filter(pl.col("ts") < first), "first")
        detect(pieces, "signature", window=window)
        ingest_frame(pieces, readings.filter((pl.col("ts") < second) & ~is_late), "second")
        detect(pieces, "signature", start=first, window=window)
        ingest_frame(pieces, readings, "third")
        detect(pieces, "signature", start=second, window=window)
        detect(pieces, "signature", start=first, end=second, window=window)

    monkeypatch.setattr(screen, "_BLOCK", 16)
    monkeypatch.setattr(search, "SLICE_ROWS", len(readings) // 4)
    monkeypatch.setattr(search, "shared_out", lambda slices, _scheduler: [[one] for one in slices])
    monkeypatch.setattr(workers, "spread", as_if_on_workers)
    detect(shared, "signature", scheduler="in this process", window=window)
    for table in TABLES:
        expected = alike(rows(batch, f"from {table}"), rel=1e-4, abs=1e-4)
        assert rows(pieces, f"from {table}") == expected
        assert rows(shared, f"from {table}") == expected
