import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from grids import rows

from gridhouse.pipelines.query import examples, sql
from gridhouse.pipelines.verdicts import verdict
from gridhouse.udfs.grid.power_flow import AcFlow
from gridhouse.warehouse import Warehouse, connect
from gridhouse.warehouse.grids import StoredGrids
from gridhouse.warehouse.model import opening_comment


@pytest.fixture
def answer(demo_house):
    return lambda name, house=demo_house: pl.DataFrame(sql(house, examples()[name]))


@pytest.fixture
def planted(demo_house):
    """One of the simulator's own files."""

    def read(name):
        path = demo_house / "demo-inputs" / name
        return pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)

    return read


@pytest.fixture
def last_day(planted):
    return planted("grid/readings.parquet").filter(pl.col("ts").dt.day() == 22)


def test_each_is_explained_documented_and_runs_on_an_empty_warehouse(house):
    Warehouse.open_or_create(house)
    root = Path(__file__).parents[2]
    manual, tests = (root / "docs" / "queries.md").read_text(), Path(__file__).read_text()
    with connect(house) as db:
        for name, text in examples().items():
            assert opening_comment(text) and f"`{name}`" in manual and f'"{name}"' in tests, name
            assert db.execute(text).fetchall() == [], name


def test_latest_events(answer):
    found = answer("latest_events")
    assert set(found["kind"]) == {"line_outage", "bad_data", "fault", "disturbance", "meter", "oscillation"}
    assert found["severity"].unique(maintain_order=True).to_list() == ["high", "medium", "low"]
    assert not found["summary"].str.contains("2026-03-21").any()


def test_line_outages(answer, planted):
    outages = planted("grid/labels.csv").filter(cause="outage")
    started, ended = (outages[name].str.to_datetime(time_zone="UTC") for name in ("started_at", "ended_at"))
    expected = zip(outages["branch_id"], (ended - started).dt.total_minutes(), strict=True)
    assert set(answer("line_outages").select("branch_id", "duration_min").rows()) == set(expected)


def test_method_agreement(answer):
    seen = dict(answer("method_agreement").select("subject", "also_seen_by").rows())
    by_size = answer("line_outages").sort("lost_mw")["line"]
    assert seen[by_size[-1]] == ["dynwatch", "dynwatch-local", "gridwatch"]
    assert seen[by_size[0]] == []


def test_switching_alarms(answer):
    found = answer("switching_alarms")
    assert found.filter(pl.col("alarms") > 0).rows() == [("gridwatch", 5, 5)]
    assert found["changes"].to_list() == [5] * 5


def test_line_loading(answer, last_day):
    found = answer("line_loading")
    own = last_day.filter(branch_id=found["branch_id"][0])
    peak = np.hypot(own["p_mw"], own["q_mvar"]).max()
    assert found["loading_percent"][0] == pytest.approx(100 * peak / found["rating_mva"][0], abs=0.06)
    assert found["loading_percent"].is_sorted(descending=True)


def test_next_contingency_agrees_with_an_ac_power_flow(answer, demo_house, planted):
    worst = answer("next_contingency").row(0, named=True)
    with connect(demo_house) as db:
        model = StoredGrids(db).model()
    switched = planted("grid/switching.csv").filter(in_service="false")["branch_id"][-1]
    opened, lost, loaded = (
        model.branch_numbers[name] for name in (switched, worst["lost_branch_id"], worst["branch_id"])
    )
    before, after = (
        flow.metered(flow.solve(), np.array([loaded, lost]), np.zeros(2, int)).real
        for flow in (AcFlow(model.without(opened)), AcFlow(model.without(opened, lost)))
    )
    ((lost_mw,),) = rows(
        demo_house,
        "select arg_max(if(bus_id = from_bus_id, p_mw, -p_mw), ts) from readings join branches using (branch_id)"
        f" where branch_id = '{worst['lost_branch_id']}'",
    )
    share = (after[0] - before[0]) / before[1]
    assert worst["after_mw"] - worst["now_mw"] == pytest.approx(share * lost_mw, rel=0.05)


def test_voltage_extremes(answer, last_day):
    farthest = last_day.sort((pl.col("v_pu") - 1).abs()).row(-1, named=True)
    found = answer("voltage_extremes").select("sensor_id", "highest_pu", "farthest_at").row(0)
    assert found == (farthest["bus_id"], round(farthest["v_pu"], 4), farthest["ts"])


def test_sensors_to_check(answer, planted, last_day):
    found = answer("sensors_to_check")
    assert found["sensor_id"][0] == planted("grid/labels.csv").filter(cause="false_data")["bus_id"].item()
    skipped = pl.col("ts").diff().over("bus_id", "branch_id").dt.total_minutes() // 5 - 1
    gaps = planted("grid/readings.parquet").sort("ts").with_columns(skipped=skipped)
    assert found["missing"].sum() == gaps.filter(pl.col("ts") >= last_day["ts"].min())["skipped"].sum()


def test_blind_lines(answer, last_day):
    blind = set(answer("blind_lines")["branch_id"])
    assert blind and blind.isdisjoint(last_day["branch_id"])
    assert blind.isdisjoint(answer("line_outages").filter(pl.col("lost_mw") > 5)["branch_id"])


def test_dynwatch_scores_equal_the_stored_ones(demo_house):
    early = "ts < timestamptz '2026-03-21 03:00:00+00'"
    query = examples()["dynwatch_scores"].replace("from power_deltas", f"from power_deltas where {early}")
    found = rows(demo_house, f"select max(score) from ({query.rstrip().rstrip(';')}) group by ts order by ts")
    stored = rows(
        demo_house, f"select score from tick_scores where method = 'dynwatch-local' and {early} order by ts"
    )
    assert [row[0] for row in found[20:]] == pytest.approx([row[0] for row in stored[20:]], rel=1e-4)
    assert len(found) == 36


def test_fault_currents(answer, planted, demo_house):
    (fault,) = answer("fault_currents").drop_nulls("location").rows(named=True)
    assert fault["location"] == planted("feeder/labels.csv").filter(kind="fault")["location"].item()
    assert fault["clearing_ms"] == pytest.approx(120, abs=8)
    currents = f"from waveform_samples where quantity = 'current' and record_id = '{fault['record_id']}'"
    ((peak,),) = rows(demo_house, f"select max(abs(value)) {currents}")
    assert fault["current_rms"] == pytest.approx(peak / np.sqrt(2), rel=0.05)


def test_the_demo_has_no_slow_breaker_and_no_repeated_fault(answer):
    """Its reclose and its far end are the same fault. test_line_faults.py has some of each."""
    assert answer("slow_breakers").sort("trips").select("trips", "is_slow").rows() == [(1, False), (2, False)]
    assert answer("repeated_faults").is_empty()


def test_meters_to_visit(answer, planted):
    faulty = planted("meters/meters/truth.csv")["meter_id"].drop_nulls()
    assert sorted(answer("meters_to_visit")["meter_id"]) == sorted(faulty)


def test_struck_transformers(answer, planted):
    found = answer("struck_transformers")
    storm = planted("meters/meters/truth.csv").filter(kind="shared").row(0, named=True)
    assert {(str(day), "; ".join(logged)) for day, logged in found.select("day", "logged").rows()} == {
        (storm["day"], storm["items"])
    }
    assert found["struck_meters"].sum() == 34  # A third of the fleet.


def test_missed_labels(answer, planted, demo_house):
    blamed = {
        sensor for (sensor,) in rows(demo_house, "select sensor_id from events where kind = 'bad_data'")
    }
    unseen = set(planted("grid/labels.csv")["bus_id"].drop_nulls()) - blamed
    assert answer("missed_labels").select("kind", "bus_id").rows() == [("bad_data", bus) for bus in unseen]


def test_verdicts_are_tallied_and_false_alarms_drop_out(answer, demo_house, house):
    shutil.copytree(demo_house, house)
    events = rows(house, "select event_id, meter_id from events where detector = 'recurring' order by all")
    for (event_id, _), said in zip(events, ("false-alarm", "confirmed"), strict=True):
        verdict(house, event_id, said)
    assert answer("verdict_tally", house).filter(method="itemsets").row(0) == ("itemsets", 1, 1, 3, 50)
    assert set(answer("meters_to_visit")["meter_id"]) - set(answer("meters_to_visit", house)["meter_id"]) == {
        events[0][1]
    }
    assert answer("latest_events", house)["verdict"].drop_nulls().to_list() == ["confirmed"]


def test_line_outages_show_verdicts(demo_house, house):
    shutil.copytree(demo_house, house)
    ((event_id, line),) = rows(
        house, "select event_id, branch_id from events where kind = 'line_outage' limit 1"
    )
    verdict(house, event_id, "confirmed", branch_id="1")
    judged = [(row[1], *row[7:9]) for row in rows(house, examples()["line_outages"]) if row[7]]
    assert judged == [(line, "confirmed", "1")]
