from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from grids import START, alike, awkward_readings, ingest_frame, rows, steady
from hypothesis import given
from hypothesis import strategies as st

from gridhouse.pipelines import query
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.flows import power_stream
from gridhouse.udfs.stats.radix_sort import known_in_order
from gridhouse.udfs.stats.sliding import Baselines
from gridhouse.warehouse import GridhouseError, connect

SCORES = "select * from tick_scores order by method, ts"
EVENTS = "select * from events order by started_at, event_id"


@given(
    st.lists(st.sampled_from([np.nan, 0.0, 1.0]) | st.floats(-1e3, 1e3), min_size=1, max_size=80),
    st.integers(4, 20),
)
def test_sliding_baselines_equal_numpy(values, window):
    values, count = np.array(values), len(values)
    found = Baselines(window, 4).deviations(
        values[:, None].copy(), np.zeros(count, np.int32), np.full(count, 0.1), np.array([0, count])
    )
    for tick, value in enumerate(values):
        past = values[max(tick - window, 0) : tick]
        past = past[~np.isnan(past)]
        low, median, high = np.quantile(past, [0.25, 0.5, 0.75]) if len(past) >= 4 else [np.nan] * 3
        assert found[tick, 0] == pytest.approx((value - median) / max(high - low, 0.1), nan_ok=True, abs=1e-9)


@pytest.mark.parametrize("spread", [1e-12, 1e-3, 1e300])
def test_the_radix_sort_equals_numpy(spread):
    """At the least spread, values differ only in the low half of their bits."""
    random = np.random.default_rng(0)
    values = random.choice([-1, 0.3, 0.3, np.nan, np.inf], 900) + spread * random.normal(size=900).round(1)
    for count in (0, 1, 30, 900):
        own = values[:count]
        assert own[known_in_order(own)].tolist() == sorted(own[~np.isnan(own)])


@pytest.mark.parametrize("seed", range(4))
def test_kernel_equals_the_views(house, seed, monkeypatch):
    monkeypatch.setattr(power_stream, "SLICE_ROWS", 300 * 4**seed)
    ingest_frame(house, awkward_readings(seed, 1100))
    detect(house, "gridwatch")
    views = rows(
        house, "select ts, max(score), arg_max(sensor_id, score) from sensor_scores group by ts order by ts"
    )
    kernel = rows(house, "select ts, score, sensor_id from tick_scores order by ts")
    assert sum(score is not None for _, score, _ in kernel) > 1000
    assert kernel == [(ts, score and pytest.approx(score, rel=1e-9), sensor) for ts, score, sensor in views]


def test_cutting_off_the_future_changes_no_past_score(tmp_path):
    readings, cut = awkward_readings(1, 300), START + timedelta(minutes=190)
    for name, frame in (("all", readings), ("past", readings.filter(pl.col("ts") < cut))):
        ingest_frame(tmp_path / name, frame)
        detect(tmp_path / name, "gridwatch")
    past = rows(tmp_path / "past", SCORES)
    assert len(past) > 150
    assert past == rows(tmp_path / "all", SCORES)[: len(past)]


@pytest.mark.parametrize("momentary", [False, True])
def test_increments_equal_one_batch(tmp_path, momentary, monkeypatch):
    monkeypatch.setattr(power_stream, "SLICE_ROWS", 256)
    readings, settings = awkward_readings(2, 400), {"window": 30, "momentary": momentary}
    ingest_frame(tmp_path / "batch", readings)
    detect(tmp_path / "batch", "gridwatch", **settings)
    events = rows(tmp_path / "batch", "select started_at from events group by 1 order by 1")
    cuts = [
        START,
        *(event[0] + timedelta(minutes=1) for event in events[1 :: len(events) // 3]),
        START + timedelta(days=1),
    ]
    assert len(cuts) > 2
    for number, (start, end) in enumerate(pairwise(cuts)):
        ingest_frame(
            tmp_path / "parts", readings.filter(pl.col("ts").is_between(start, end, "left")), str(number)
        )
        detect(tmp_path / "parts", "gridwatch", start, **settings)
    detect(tmp_path / "parts", "gridwatch", cuts[1], cuts[1] + timedelta(minutes=20), **settings)
    for stored in (SCORES, EVENTS):
        assert rows(tmp_path / "parts", stored) == rows(tmp_path / "batch", stored)


def test_an_event_names_its_sensor_branch_and_detector(house):
    ingest_frame(house, steady(t100=90, t102=-90, t150=60))
    detect(house)
    found = rows(
        house, "select started_at, ended_at, sensor_id, branch_id, detector[-2:] from events order by 1"
    )
    assert found == [
        (START + timedelta(minutes=a), START + timedelta(minutes=b), "7", "2", "_p")
        for a, b in ((100, 102), (150, 150))
    ]


def test_momentary_keeps_only_what_comes_back_at_once(house):
    ingest_frame(house, steady(t100=90, t101=-90, t150=90))
    detect(house, "gridwatch", momentary=True)
    assert rows(house, "select started_at, detected_at from events") == [
        (START + timedelta(minutes=100), START + timedelta(minutes=101))
    ]


def test_a_change_across_a_gap_is_no_alarm(house):
    ingest_frame(house, steady(t100=90).filter(pl.col("ts") != START + timedelta(minutes=100)))
    assert detect(house, "gridwatch")[0].event_count == 0


def test_wrong_requests_say_what_to_do(house):
    ingest_frame(house, steady())
    for arguments, message in [
        ({"method": "gridwach"}, "Did you mean gridwatch"),
        ({"method": "dynwatch"}, "needs a grid model"),
        ({"windw": 20}, "Did you mean window"),
        ({"window": 2}, "12 to"),
        ({"start": "2026-02-01", "end": "2026-01-01"}, "before --to"),
        ({"start": "yesterday"}, "is not a time"),
    ]:
        with pytest.raises(GridhouseError, match=message):
            detect(house, **arguments)


def test_the_bounded_macro_equals_the_view(house):
    ingest_frame(house, awkward_readings(3, 2000, [("a", "1"), ("a", "2")]))
    since, until = (f"'{START + timedelta(minutes=minutes)}'" for minutes in (1800, 1900))
    bounded = rows(
        house, f"from sensor_scores_between({since}, {until}, warm_up := interval 27 hours) order by ts"
    )
    assert len(bounded) > 90
    assert bounded == alike(
        rows(house, f"from sensor_scores where ts >= {since} and ts < {until} order by ts")
    )


def test_sql_names_the_bounded_form_when_a_time_filter_would_read_all_history(house, capsys, monkeypatch):
    monkeypatch.setattr(query, "_SLOW_READINGS", 40)
    ingest_frame(house, steady(20))
    for relation, is_told in (
        ("sensor_scores", True),
        ("sensor_scores_between('2026-01-05', '2026-01-06')", False),
    ):
        query.print_query(connect(house), f"from {relation} where ts > '2026-01-05'", "csv")
        assert ("use sensor_scores_between(" in capsys.readouterr().err) == is_told
