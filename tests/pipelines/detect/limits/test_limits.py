"""`limits`, and the data quality that detectors respect."""

from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from grids import START, alike, ingest_frame, rows

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.limits import history as limit_history
from gridhouse.pipelines.detect.limits import job as limits
from gridhouse.warehouse import GridhouseError

EVENTS = f"""
    select kind, detector, epoch(started_at) - {START.timestamp()}, epoch(ended_at - started_at), phases
    from events order by started_at, detector
"""


def site(seconds, *changes):
    """Three phases each second. A change is (from, to, phases or 'f', value)."""
    random = np.random.default_rng(0)
    values = {phase: random.normal(1, 0.004, seconds) for phase in "ABC"} | {
        "f": random.normal(50, 0.01, seconds)
    }
    for first, stop, channels, value in changes:
        for channel in channels:
            values[channel][first:stop] = value * random.normal(1, 1e-5, stop - first)
    times = [START + timedelta(seconds=second) for second in range(seconds)]
    columns = {f"V{phase} [kV]": 6.35 * values[phase] for phase in "ABC"}
    return pl.DataFrame({"ts": times, "sensor": "mill", **columns, "Frequency": values["f"]})


TROUBLED = site(
    1500,
    (20, 23, "BC", 0.7),
    (100, 104, "A", 1.15),
    (200, 210, "f", 49.7),
    (300, 302, "f", 51.0),
    (400, 405, "ABCf", 0.0),
    (500, 1300, "ABC", 0.01),
    (500, 1300, "f", 44.0),
    (1400, 1480, "ABCf", 0.0),
)


def test_each_kind_is_found_with_its_time_and_phases(house):
    ingest_frame(house, TROUBLED)
    assert [detection.method for detection in detect(house)] == ["limits"]
    assert rows(house, EVENTS) == [
        ("sag", "sag", 20, 3, "BC"),
        ("swell", "swell", 100, 4, "A"),
        ("frequency", "frequency", 200, 10, None),
        ("generator_trip", "frequency_step", 200, 10, None),
        ("frequency", "frequency", 300, 2, None),
        ("load_loss", "frequency_step", 300, 3, None),
        ("frequency", "rocof", 300, 3, None),
        ("interruption", "interruption", 500, 800, "ABC"),  # The five zeros at 400 are a dropout.
        ("interruption", "interruption", 1400, 80, "ABC"),
    ]
    summary, depth = rows(house, "select summary, depth_pu from events where kind = 'sag'")[0]
    assert summary == "Voltage at sensor mill sagged to 70% of normal on phases B and C, for 3 s."
    assert depth == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("dense_rows", [0, 10**6])
def test_increments_and_slices_equal_one_batch(tmp_path, monkeypatch, dense_rows):
    ingest_frame(tmp_path / "batch", TROUBLED)
    detect(tmp_path / "batch", "limits")
    monkeypatch.setattr(limits, "_SLICE_ROWS", 1024)
    monkeypatch.setattr(limit_history, "_DENSE_ROWS", dense_rows)
    for start, end in pairwise(START + timedelta(seconds=s) for s in (0, 3, 301, 900, 1430, 1500)):
        ingest_frame(
            tmp_path / "parts", TROUBLED.filter(pl.col("ts").is_between(start, end, "left")), f"{start:%M%S}"
        )
        detect(tmp_path / "parts", "limits", start)
    for query in ("from events order by event_id", "from tick_scores order by ts"):
        assert rows(tmp_path / "parts", query) == alike(rows(tmp_path / "batch", query))


def test_a_voltage_that_was_always_low_shows_only_against_the_nominal(house):
    ingest_frame(house, site(30, (0, 30, "ABC", 0.85)))
    assert detect(house, "limits")[0].event_count == 0
    with pytest.raises(GridhouseError, match="nominal_kv"):
        detect(house, "limits", reference="nominal")
    detect(house, "limits", nominal_kv=11)
    assert rows(house, EVENTS) == [("sag", "sag", 0, None, "ABC")]


def faulty_substation():
    flows = np.random.default_rng(1).normal(100, 1, (400, 3))
    flows[100:160] = flows[99]
    flows[200:204] = 0
    flows[300:, 0] = 0  # A real outage.
    frame = pl.DataFrame(
        [(START + timedelta(minutes=t), "1", str(b), flows[t, b]) for t in range(400) for b in range(3)],
        ["ts", "bus_id", "branch_id", "p_mw"],
        orient="row",
    ).filter(~pl.col("ts").is_between(START + timedelta(minutes=250), START + timedelta(minutes=256)))
    return pl.concat([frame, frame[:3], frame[:3].with_columns(pl.col("ts").dt.replace(year=1970))])


def test_data_quality_counts_each_fault(house):
    ingest_frame(house, faulty_substation())
    counts = (
        "readings, gaps, missing_readings, stale_readings, dropout_readings, duplicate_rows, impossible_times"
    )
    found = rows(house, f"select {counts} from data_quality where terminal = '1' order by day")
    assert found == [(1, 0, 0, 0, 0, 0, 1), (393, 1, 7, 58, 4, 1, 0)]
    assert (
        rows(house, f"select {counts} from data_quality_on('{START:%F}') where terminal = '1'") == found[1:]
    )


def test_gridwatch_passes_over_them_and_sees_the_outage(house):
    ingest_frame(house, faulty_substation())
    detect(house, "gridwatch")
    assert rows(house, "select started_at from events") == [(START + timedelta(minutes=300),)]
    kernel = rows(house, "select ts, score from tick_scores order by ts")
    assert kernel == alike(rows(house, "select ts, score from sensor_scores order by ts"))
