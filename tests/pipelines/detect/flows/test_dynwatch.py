from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from grids import START, awkward_readings, case_text, ingest_frame, rows, simulated

from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.flows import power_stream
from gridhouse.pipelines.evaluate import evaluate
from gridhouse.pipelines.ingest import ingest
from gridhouse.udfs.flows.topology_baselines import Past, TopologyBaselines
from gridhouse.warehouse import model

MESH = [
    (1, 2, 0.1),
    (1, 3, 0.2),
    (1, 4, 0.1),
    (3, 4, 0.3),
    (3, 2, 0.25),
    (2, 5, 0.1),
    (5, 4, 0.1),
    (5, 6, 0.1),
    (5, 6, 0.2),
]
TERMINALS = (("1", "1"), ("1", "2"), ("1", "3"), ("2", "1"), ("3", "4"), ("3", "5"))


def switched_house(house, write, seed):
    ingest(house, "grid", write("g.m", case_text(MESH)))
    log = [(20, 6, 0), (45, 6, 1), (45, 8, 0), (52, 4, 0), (90, 8, 1), (90, 4, 1), (110, 6, 0)]
    lines = (
        f"{START + timedelta(minutes=tick - 0.5 * seed)},{branch},{state}\n" for tick, branch, state in log
    )
    ingest(house, "switching", write("s.csv", "ts,branch_id,in_service\n" + "".join(lines)))
    return awkward_readings(seed, 130, TERMINALS)


@pytest.mark.parametrize(("method", "seed"), [("dynwatch", 0), ("dynwatch-local", 1), ("dynwatch-local", 2)])
def test_kernel_equals_the_sql(house, write, method, seed, monkeypatch):
    monkeypatch.setattr(power_stream, "SLICE_ROWS", 256)
    ingest_frame(house, switched_house(house, write, seed))
    detect(house, method, window=50)
    query = (
        model.sql_files("queries")["dynwatch_scores"].replace("480 preceding", "50 preceding").rstrip(";\n")
    )
    if method == "dynwatch":
        query = query.replace("sensor_id, resolution_mw, 4", "null, resolution_mw, 4").replace(
            "sensor_id, 0.01, 8, recent_ticks := 9", "null, 0.05, 8"
        )
    expected = rows(house, f"select max(score) from ({query}) group by ts order by ts")
    found = rows(house, "select score from tick_scores order by ts")
    assert sum(score is not None for (score,) in found) > 90
    np.testing.assert_allclose(np.array(found, float), np.array(expected, float), rtol=1e-8)


def test_increments_equal_one_batch(house, write):
    readings, cut = switched_house(house, write, 0), START + timedelta(minutes=92)
    ingest_frame(house, readings.filter(pl.col("ts") < cut), "early")
    detect(house, "dynwatch-local", window=20)
    ingest_frame(house, readings, "all")
    detect(house, "dynwatch-local", cut, window=20)
    in_parts = rows(house, "from tick_scores order by ts")
    detect(house, "dynwatch-local", window=20)
    assert in_parts == rows(house, "from tick_scores order by ts")


def test_a_momentary_outage_at_a_switching_shows_by_its_return(house, write):
    ingest(house, "grid", write("g.m", case_text(MESH)))
    times = [START + timedelta(minutes=tick) for tick in range(130)]
    log = f"ts,branch_id,in_service\n{times[40]},6,0\n{times[70]},6,1\n{times[100]},6,0\n"
    ingest(house, "switching", write("s.csv", log))
    flow = np.random.default_rng(0).normal(100, 0.1, 130) + np.repeat([0, 20, 0, 20], [40, 30, 30, 30])
    flow[[70, 101]] -= 50  # At a switching, and just after one.
    readings = pl.DataFrame({"ts": times, "bus_id": "1", "branch_id": "1", "p_mw": flow})
    for name, count in (("early", 72), ("all", 130)):
        ingest_frame(house, readings.head(count), name)
        detect(house, "dynwatch-local", times[72] if name == "all" else None, momentary=True)
    alarms = rows(house, "select ts, sensor_id from tick_scores where is_alarm order by ts")
    assert alarms == [(times[70], "1"), (times[101], "1")]


def test_announced_switching_is_no_alarm_and_outages_still_are(house):
    simulated(house, "case57", "dynwatch", ticks=600, sensors=12, outages=20, warm_up=100)
    for method in ("gridwatch", "dynwatch", "dynwatch-local"):
        detect(house, method)
    at_switches = dict(
        rows(
            house,
            "select method, count(*) filter (is_alarm) from tick_scores"
            " where ts in (select ts from switching) group by 1",
        )
    )
    assert at_switches["gridwatch"] >= 3
    assert at_switches["dynwatch"] == at_switches["dynwatch-local"] == 0
    found = {result.method: result.f_measure for result in evaluate(house)}
    assert min(found["dynwatch"], found["dynwatch-local"]) > max(found["gridwatch"], 0.5)


def test_local_baselines_follow_flows_that_a_switching_has_made_livelier():
    """A switching that the distance calls far off makes the values vary twenty times as much."""
    values = np.random.default_rng(0).normal(size=(260, 1)) * np.repeat([1, 20], [200, 60])[:, None]
    past = Past(np.array([0, 1]), np.array([1.0, 0.0]), np.array([[1e-6, 0.0]]))

    def scores(recent_ticks):
        baselines, group, floor = (
            TopologyBaselines(480, 1, 8, recent_ticks),
            np.zeros(260, int),
            np.zeros(260),
        )
        baselines.deviations(values[:200], group[:200], floor, 0, past)
        return abs(baselines.deviations(values[200:], group[200:], floor, 1, past))[10:]

    assert scores(9).max() < 10 < scores(0).max()
