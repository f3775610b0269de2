"""Against a real `dask scheduler` and two `dask worker` processes on loopback."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import polars as pl
import pytest
from distributed import Client
from grids import alike, ingest_frame, matpower_case, rows
from pmu_signals import burst, readings, times

from gridhouse.pipelines.common import workers
from gridhouse.pipelines.detect import detect
from gridhouse.pipelines.detect.flows import power_stream
from gridhouse.pipelines.detect.limits import job as limits
from gridhouse.pipelines.detect.oscillations import job as oscillations
from gridhouse.pipelines.detect.signature import search
from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.ingest import job as ingest_job
from gridhouse.pipelines.ingest.readings.forms import blocks
from gridhouse.pipelines.nightly import nightly
from gridhouse.pipelines.place import place
from gridhouse.pipelines.simulate.feeder import Scenario, simulate_feeder
from gridhouse.pipelines.simulate.grid import simulate_grid
from gridhouse.warehouse import GridhouseError

pytestmark = pytest.mark.xdist_group("cluster")
DASK = Path(sys.executable).with_name("dask")
SCENARIO = {"ticks": 600, "warm_up": 48, "sensors": 8, "outages": 15, "seed": 2}


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        card = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", card)
        deadline = time.monotonic() + 120
        while not (card.exists() and card.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        self.address = json.loads(card.read_text())["address"]
        self.workers = [self.add_worker() for _ in range(2)]
        self.client = Client(self.address, set_as_default=False)
        self.client.wait_for_workers(2, timeout=120)

    def start(self, *words):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        self.processes.append(
            subprocess.Popen([DASK, *words, *local], cwd=self.folder, stderr=subprocess.DEVNULL)
        )
        return self.processes[-1]

    def add_worker(self):
        return self.start("worker", self.address, "--no-nanny", "--nthreads", "1")

    def tasks_run(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.client.close()
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A warehouse made without a cluster, beside its inputs."""
    folder = tmp_path_factory.mktemp("local")
    ingest(folder / "house", "grid", matpower_case("case30"))
    made = simulate_grid(folder / "house", folder, **SCENARIO)
    (folder / "in").mkdir()
    for (bus,), own in pl.read_parquet(made.readings).group_by("bus_id"):
        own.write_csv(folder / "in" / f"{bus}.csv")
    ingest(folder / "house", "switching", made.switching)
    ingest(folder / "house", "readings", folder / "in")
    return folder / "house"


@pytest.fixture
def twin(house, local, monkeypatch):
    """The same grid, and slices small enough to be shared out."""
    monkeypatch.setattr(power_stream, "SLICE_ROWS", 2000)
    monkeypatch.setattr(limits, "_SLICE_ROWS", 4000)
    ingest(house, "grid", matpower_case("case30"))
    ingest(house, "switching", local.with_name("switching.csv"))
    return house


def assert_same(house, local, *tables):
    for table in tables:
        assert rows(house, f"from {table} order by all") == rows(local, f"from {table} order by all") != []


def test_a_nightly_run_on_the_cluster_equals_the_local_one(cluster, local, twin, write):
    config = write(
        "gridhouse.toml",
        "settle_s = 0\nmethods = ['gridwatch', 'limits']\n[settings.limits]\nsag_pu = 0.99\n"
        f"[[inbox]]\nfolder = '{local.with_name('in')}'\nkind = 'readings'\n",
    )
    before = cluster.tasks_run()
    assert nightly(twin, "2026-01-20", config, scheduler=cluster.address).problems == []
    assert cluster.tasks_run() - before >= 8 + 2 + 2
    detect(local, "gridwatch")
    detect(local, "limits", sag_pu=0.99)
    of_both = "where method in ('gridwatch', 'limits')"
    assert_same(twin, local, "readings", f"tick_scores {of_both}", f"events {of_both}", "limit_excursions")


@pytest.fixture
def to_split(local, monkeypatch):
    """The same readings, and sizes at which a file of them counts as large."""
    monkeypatch.setattr(ingest_job, "_LARGE_BYTES", 1000)
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 50_000)
    return pl.read_parquet(local.with_name("readings.parquet")).sort("ts")


def test_one_large_file_is_split_and_equals_a_local_load(cluster, local, twin, to_split):
    to_split.write_parquet(parquet := twin.with_name("all.parquet"), row_group_size=1000)
    pl.concat([to_split, to_split[:1]]).write_csv(csv := twin.with_name("all.csv"))
    before = cluster.tasks_run()
    ingest(twin, "readings", parquet, scheduler=cluster.address)
    assert_same(twin, local, "readings")
    (again,) = ingest(twin, "readings", csv, scheduler=cluster.address)
    assert again.counts.repeated == again.counts.read == len(to_split) + 1
    assert rows(twin, "select count(*) from repeated_readings") == [(1,)]
    assert cluster.tasks_run() - before == 2 * 6
    assert ingest(twin, "readings", parquet)[0].counts is None  # It is known by its digest.


def test_a_split_file_is_not_half_loaded(cluster, twin, to_split, monkeypatch):
    spoiled = to_split[-1:].with_columns(bus_id=pl.lit("9999").cast(to_split["bus_id"].dtype))
    pl.concat([to_split, spoiled]).write_csv(csv := twin.with_name("all.csv"))
    with pytest.raises(GridhouseError, match=rf"(?s)line {len(to_split) + 2}.*Nothing was loaded"):
        ingest(twin, "readings", csv, scheduler=cluster.address)
    awaited, calls = workers._awaited, []

    def lost_midway(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            raise GridhouseError("The scheduler stopped answering.")
        return awaited(*arguments)

    monkeypatch.setattr(workers, "_awaited", lost_midway)
    with pytest.raises(GridhouseError, match="stopped answering"):  # And the file is not blamed for it.
        ingest(twin, "readings", csv, scheduler=cluster.address, keep_going=True)
    assert rows(twin, "select count(*) from readings") == [(0,)]


def test_signature_on_the_cluster_equals_the_local_run(cluster, local, twin, monkeypatch):
    detect(local, "signature")
    monkeypatch.setattr(search, "SLICE_ROWS", 5000)
    ingest(twin, "readings", local.with_name("in"))
    before = cluster.tasks_run()
    detect(twin, "signature", scheduler=cluster.address)
    assert cluster.tasks_run() - before >= 2
    for table in (
        "tick_scores where method = 'signature'",
        "events where method = 'signature'",
        "event_causes",
    ):
        query = f"from {table} order by all"
        assert rows(twin, query) == alike(rows(local, query), rel=1e-4, abs=1e-4) != []


def test_oscillations_on_the_cluster_equal_the_local_run(cluster, house, monkeypatch):
    monkeypatch.setattr(oscillations, "_SLICE_ROWS", 1000)
    t = times(120)
    ingest_frame(house, readings(t, "north", "a", p_mw=200 + 8 * burst(t, 0.5, 30, 90)))
    detect(house, "oscillations")
    queries = [f"from {table} order by all" for table in ("events", "oscillation_windows")]
    expected, before = [rows(house, query) for query in queries], cluster.tasks_run()
    detect(house, "oscillations", scheduler=cluster.address)
    assert cluster.tasks_run() - before >= 2
    assert [rows(house, query) for query in queries] == expected and all(expected)


def test_simulate_and_place_equal_the_local_runs(cluster, local, tmp_path):
    before = cluster.tasks_run()
    made = simulate_grid(local, tmp_path, scheduler=cluster.address, **SCENARIO)
    assert pl.read_parquet(made.readings).equals(pl.read_parquet(local.with_name("readings.parquet")))
    sizes = {"outages": 250, "normal": 24, "fresh": True}
    assert place(local, 3, scheduler=cluster.address, **sizes) == place(local, 3, **sizes)
    assert cluster.tasks_run() - before == 5 + 3


def test_waveform_methods_equal_the_local_runs(cluster, house):
    made = simulate_feeder(house.parent / "feeder", Scenario(("attack", "fault"), laterals=2))
    ingest(house, "waveforms", made.records)
    found = []
    for scheduler in (None, cluster.address):
        for method in ("cycle", "congo2"):
            detect(house, method, scheduler=scheduler)
        found.append([rows(house, f"from {table} order by all") for table in ("events", "congo2_scores")])
    assert found[0] == found[1]
    assert all(found[0])


def test_a_worker_killed_midway_changes_nothing(cluster, local, twin):
    ingest(twin, "readings", local.with_name("in"), scheduler=cluster.address)
    busy = []

    def kill_when_both_work():
        deadline = time.monotonic() + 120
        while not busy and time.monotonic() < deadline:
            held = cluster.client.processing()
            if all(held.values()) and any(twin.glob("staging/*.parquet")):
                cluster.workers.pop().kill()
                busy.append(held)

    killer = threading.Thread(target=kill_when_both_work)
    killer.start()
    detect(twin, "dynwatch-local", scheduler=cluster.address)
    killer.join()
    cluster.workers.append(cluster.add_worker())
    assert len(busy[0]) == 2
    detect(local, "dynwatch-local")
    assert_same(
        twin, local, *(f"{table} where method = 'dynwatch-local'" for table in ("tick_scores", "events"))
    )


def test_workers_find_a_relative_path_and_their_warnings_come_home(
    cluster, house, write, monkeypatch, capsys
):
    path = write("tags.csv", "Time,AI,Spare\n2026-01-05 10:00,12,1\n")
    write("map.csv", "channel,quantity,unit,sensor_id\nAI,active_power,MW,Elm\n")
    monkeypatch.chdir(path.parent)
    ingest(house, "readings", path.name, channels=Path("map.csv"), scheduler=cluster.address)
    assert rows(house, "select sensor_id, p_mw from readings") == [("Elm", 12)]
    assert "Spare" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("lost", "message"), [("workers", "has had no worker"), ("scheduler", "stopped answering")]
)
def test_a_job_ends_with_a_message_when_the_cluster_is_lost(cluster, monkeypatch, lost, message):
    """These come last, since they leave no cluster."""
    if lost == "scheduler":
        cluster.add_worker()
        cluster.client.wait_for_workers(1, timeout=120)
    killed = cluster.processes[1:] if lost == "workers" else cluster.processes[:1]
    awaited = workers._awaited

    def lose_it_first(*arguments):
        monkeypatch.setattr(workers, "_NO_WORKER_S", 1 if lost == "workers" else 120)
        for process in killed:
            process.kill()
        return awaited(*arguments)

    monkeypatch.setattr(workers, "_awaited", lose_it_first)
    with pytest.raises(GridhouseError, match=message):
        list(workers.spread(time.sleep, [(600,)], cluster.address))
