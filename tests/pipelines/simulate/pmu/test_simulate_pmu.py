"""The simulated PMU stream, and its server."""

import csv
import threading

import numpy as np
import pytest
from grids import matpower_case, pypower_case, rows
from pypower.api import ppoption, runpf
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from gridhouse.pipelines.common.c37118.address import Address
from gridhouse.pipelines.common.c37118.frames import body_of, second_of
from gridhouse.pipelines.common.c37118.receiver import Receiver
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.simulate.pmu import Replay, simulate_pmu
from gridhouse.pipelines.watch.link import Link

STORY = {"line_trip_s": 15, "oscillation_s": 40, "oscillation_lasts_s": 25, "unit_trip_s": 80}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pmu")
    ingest(folder / "house", "grid", matpower_case("case39"))
    made = simulate_pmu(
        folder / "house",
        folder,
        seconds=100,
        rate=10,
        sensors=5,
        oscillation_mw=40,
        load_noise=0.001,
        **STORY,
    )
    ingest(folder / "house", "readings", made.capture, channels=made.channels)
    return folder / "house", {row["kind"]: row for row in csv.DictReader(made.labels.open())}


def test_flows_settle_where_an_independent_power_flow_puts_them(trial):
    house, labels = trial
    case = pypower_case(matpower_case("case39"))
    case["branch"][int(labels["line_outage"]["branch_id"]) - 1, 10] = 0
    branches = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"]
    query = "select bus_id::int, branch_id::int, avg(p_mw), avg(q_mvar) from readings where {} group by all"
    settled = rows(house, query.format("ts between '2026-03-02 12:00:30' and '2026-03-02 12:00:39'"))
    assert len(settled) > 10
    for bus, branch, *power in settled:
        solved = branches[branch - 1]
        assert power == pytest.approx(solved[13:15] if solved[0] == bus else solved[15:17], abs=5)


def test_the_detectors_find_what_was_planted(trial):
    house, labels = trial
    detect(house, "limits")
    detect(house, "oscillations")
    query = "select kind, round(epoch(started_at)) % 3600, round(oscillation_hz, 2) from events"
    assert rows(house, f"{query} where is_cause(kind) order by started_at") == [
        ("oscillation", pytest.approx(40, abs=2), 0.8),
        ("generator_trip", 80, None),
    ]
    ((bus, branch),) = rows(house, "select bus_id::int, branch_id::int from oscillation_sources")
    ends = pypower_case(matpower_case("case39"))["branch"][:, :2].astype(int)
    links = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(40, 40))
    hops = shortest_path(links, directed=False, indices=int(labels["oscillation"]["bus_id"]))
    assert hops[ends[branch - 1].sum() - bus] < hops[bus]  # The line's far end is nearer to the source.


def test_the_server_sends_the_capture_with_the_present_time(tmp_path):
    made = simulate_pmu(tmp_path / "none", tmp_path, seconds=1, rate=10, sensors=2)
    assert made.grid.exists() and not (tmp_path / "none").exists()
    got, stop = [], threading.Event()

    def deliver(paired):
        got.extend(frame for _, frame in paired)
        if len(got) == 10:
            stop.set()

    with Replay(made.capture) as replay:
        client = threading.Thread(target=Link(Address.parse(replay.address), deliver, stop).run, daemon=True)
        client.start()
        replay.run()
        assert stop.wait(60)
    client.join()
    assert replay.address.startswith("c37118://127.0.0.1:")
    assert list(map(body_of, got)) == [
        body_of(frame) for _, frame in Receiver().receive(made.capture.read_bytes())
    ]
    assert set(map(second_of, got)) == {replay.started_at}
