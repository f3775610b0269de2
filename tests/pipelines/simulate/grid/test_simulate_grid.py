import numpy as np
import polars as pl
import pytest
from grids import case_text, matpower_case, pypower_case, rows, simulated
from pypower.api import ppoption, runpf

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.grid import simulate_grid
from gridhouse.warehouse import GridhouseError

SMALL = {
    "ticks": 80,
    "warm_up": 10,
    "outages": 5,
    "bad_data": 2,
    "false_data": 1,
    "sensors": 6,
    "switch_every": 30,
}


@pytest.mark.parametrize("name", ["case30", "case89pegase"])
def test_readings_equal_pypowers_flows_with_the_labelled_line_open(house, name):
    still = {"load_swing": 0, "load_noise": 0, "ticks": 6, "warm_up": 1, "outages": 1, "sensors": 999}
    simulated(house, name, "gridwatch", **still)
    case = pypower_case(matpower_case(name))
    case["branch"][int(rows(house, "select branch_id from labels")[0][0]) - 1, 10] = 0
    solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"]
    found = rows(
        house,
        "select p_mw, q_mvar from readings join branches using (branch_id)"
        " where bus_id = to_bus_id and ts = (select started_at from labels) order by branch_id::int",
    )
    np.testing.assert_allclose(found, solved[:, 15:17], atol=1e-3)


def test_a_seed_gives_one_result_and_hard_cases_are_counted(house, tmp_path):
    first = simulated(house, "case_ACTIVSg200", **SMALL | {"lost_rows": 0.1, "p_only": 0.5})
    assert first.redrawn["split the grid"] > 0
    again, other = (
        simulate_grid(house, tmp_path / str(seed), seed=seed, **SMALL | {"lost_rows": 0.1, "p_only": 0.5})
        for seed in (0, 1)
    )
    assert pl.read_parquet(first.readings).equals(pl.read_parquet(again.readings))
    assert first.labels.read_text() == again.labels.read_text() != other.labels.read_text()
    assert rows(house, "select kind, count(*) from labels group by 1 order by 1") == [
        ("bad_data", 3),
        ("line_outage", 5),
    ]
    assert rows(house, "select count(*) / 80 / count(distinct (bus_id, branch_id)) from readings")[0][
        0
    ] == pytest.approx(0.9, abs=0.03)
    assert rows(house, "select count(distinct sensor_id) from readings where q_mvar is null") == [(3,)]


def test_loads_follow_the_users_profile(house, write, tmp_path):
    ingest(house, "grid", write("g.m", case_text([(1, 2, 0.1)])))
    settings = {"ticks": 2, "outages": 0, "sensor_buses": "2", "load_swing": 1, "load_noise": 0}
    made = simulate_grid(
        house, tmp_path, "gridwatch", load_profile=write("p.csv", "hour;mw\n0;50,0\n1;150,0\n"), **settings
    )
    assert pl.read_parquet(made.readings)["p_mw"].to_list() == pytest.approx([-5, -15])
    for wrong, message in (
        ({"load_profile": write("q.csv", "mw\nhigh\n")}, "line 2.*is not a number"),
        ({"outages": 1, "ticks": 50}, "radial"),
        ({"outages": 9}, "do not fit"),
    ):
        with pytest.raises(GridhouseError, match=message):
            simulate_grid(house, tmp_path, "gridwatch", **settings | wrong)
